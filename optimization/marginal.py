"""What one retrofit adds to a plan, and which other bridges change that."""

import numpy as np
from scipy import sparse

from spanwise.arrays import Floats, Ints
from spanwise.network.savings.gate_flows import add_bounds, mark_conditions
from spanwise.network.savings.model import Savings
from spanwise.optimization.programme import Programme


class MarginalGains:
    """Changes of one or two bridges from the choices ``taken``, valued on their own graphs alone.

    A bridge that is *on* has the plan's retrofit or, if it has none, its ``trial`` choice.
    """

    def __init__(
        self,
        programme: Programme,
        taken: Ints,
        trial: Ints,
        linear: Floats,
        savings: Savings | None,
        price: float,
    ) -> None:
        self._off, self._on = programme.alone, np.where(taken == programme.alone, trial, taken)
        self._x, self._taken = programme.indicators(taken[None])[0], taken
        self._linear, self._savings = linear, savings
        self._graphs = sparse.csr_array((len(taken), 0))
        if savings is not None:
            marks = np.zeros(len(savings.packed_graphs), dtype=np.bool_)
            mark_conditions(savings.packed_graphs, marks)
            at = np.flatnonzero(marks)
            bridge = programme.bridge[savings.condition_choice[savings.packed_graphs[at]]]
            graph = np.searchsorted(savings.start, at, side="right") - 1
            shape = (len(taken), len(savings.start) - 1)
            self._graphs = sparse.csr_array((np.ones(len(at), bool), (bridge, graph)), shape)
            self._weight = price * savings.mean_weights

    def _own(self, bridge: int) -> Ints:
        return np.asarray(self._graphs.indices[slice(*self._graphs.indptr[bridge : bridge + 2])])

    def _network_gain(self, graphs: Ints, bridge: int, x: Floats) -> float:
        if (savings := self._savings) is None or not len(graphs):
            return 0.0
        starts, weights, worths = savings.start[graphs], self._weight[graphs], []
        for choice in (self._on[bridge], self._off[bridge]):
            y = savings.conditions @ self._with(x, bridge, choice)
            constant, slopes, row = np.zeros(1), np.zeros((1, len(y))), np.zeros_like(starts)
            add_bounds(
                savings.packed_graphs, starts, weights, row, y, savings.longest, constant, slopes
            )
            worths.append(constant[0] + slopes[0] @ y)
        return float(worths[0] - worths[1])

    def _with(self, x: Floats, bridge: int, choice: int) -> Floats:
        x = x.copy()
        x[self._taken[bridge]], x[choice] = 0, 1
        return x

    def gain(self, bridge: int) -> float:
        """Return what the bridge adds, with the rest of the plan as it is."""
        own = self._linear[self._on[bridge]] - self._linear[self._off[bridge]]
        return float(own) + self._network_gain(self._own(bridge), bridge, self._x)

    def partners(self, bridge: int, count: int, among: Ints | None = None) -> dict[int, float]:
        """Return how much more the bridge adds with each partner on than off, largest first.

        It is positive for bridges in series, and negative for one that stands in for it. The
        ``count`` bridges that share the most of its trips' routes are tried.
        """
        if self._savings is None:
            return {}
        graphs = self._own(bridge)
        stakes = np.zeros(self._graphs.shape[1])
        stakes[graphs] = self._weight[graphs] * self._savings.most_ms[graphs]
        others = np.setdiff1d(np.arange(len(self._on)) if among is None else among, [bridge])
        shared = (self._graphs @ stakes)[others]
        found = {}
        for other in others[np.argsort(-shared, kind="stable")[: min(count, (shared > 0).sum())]]:
            both = np.intersect1d(graphs, self._own(other), assume_unique=True)
            on, off = (
                self._network_gain(both, bridge, self._with(self._x, other, choices[other]))
                for choices in (self._on, self._off)
            )
            found[int(other)] = on - off
        return dict(sorted(found.items(), key=lambda item: -abs(item[1])))
