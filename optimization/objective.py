"""What a plan is worth, and Benders cuts that bound the worth of every other plan."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spanwise.arrays import Floats, Ints
from spanwise.network.savings.gate_flows import add_bounds
from spanwise.network.savings.model import Savings
from spanwise.optimization.programme import Programme

_PARTS_PER_TASK = 64
_PLANS_REMEMBERED = 64


class Cuts(NamedTuple):
    """For each row: the value of ``part`` under any plan x is at most constant + slopes · x."""

    part: Ints
    constant: Floats
    slopes: sparse.csr_array

    def at(self, x: Floats) -> Floats:
        return np.asarray(self.constant + self.slopes @ x)

    def take(self, rows: Ints) -> "Cuts":
        return Cuts(self.part[rows], self.constant[rows], self.slopes[rows])


@dataclass
class Parts:
    """A plan's saving in hours, as a sum of concave parts that are each cut by themselves."""

    savings: Savings
    weights: sparse.csr_array
    """Parts by graphs."""
    threads: int = 1

    _valued: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)

    def at(self, x: Floats) -> Floats:
        """Return each part's saving. Many searches begin with the same few plans."""
        if (saved := self._valued.get(key := x.tobytes())) is None:
            if len(self._valued) >= _PLANS_REMEMBERED:
                self._valued = {}
            saved = self._valued[key] = self.cut(x).at(x)
        return saved

    def cut(self, x: Floats) -> Cuts:
        """Return each part's cut, which is exact at ``x``."""
        savings, count = self.savings, self.weights.shape[0]
        y = np.clip(savings.conditions @ x, 0, 1)

        def some(first: int) -> tuple[Floats, sparse.csr_array]:
            bounds = self.weights.indptr[first : first + _PARTS_PER_TASK + 1]
            own, rows = slice(bounds[0], bounds[-1]), len(bounds) - 1
            starts, weights = savings.start[self.weights.indices[own]], self.weights.data[own]
            row = np.repeat(np.arange(rows), np.diff(bounds))
            constant, slopes = np.zeros(rows), np.zeros((rows, len(y)))
            add_bounds(
                savings.packed_graphs, starts, weights, row, y, savings.longest, constant, slopes
            )
            return constant, sparse.csr_array(slopes)

        firsts = range(0, max(count, 1), _PARTS_PER_TASK)
        with ThreadPoolExecutor(self.threads) as pool:
            constants, slopes = zip(
                *(pool.map if len(firsts) > 1 else map)(some, firsts), strict=True
            )
        by_choice = sparse.vstack(slopes, format="csr") @ savings.conditions
        return Cuts(np.arange(count), np.concatenate(constants), by_choice)


def parts_by_earthquake(savings: Savings, threads: int = 1) -> Parts:
    """Split the saving by earthquake, as tail loss needs.

    Parameters
    ----------
    savings : Savings
        Built with ``each_earthquake``.
    threads : int
        How many evaluate its graphs.

    Returns
    -------
    Parts
        Each is one earthquake's hours saved, without its weight.
    """
    return Parts(savings, savings.weights, threads)


def parts_by_place(savings: Savings, bridge: Ints, threads: int = 1) -> Parts:
    """Split the mean saving by the bridge at each graph's first gate.

    Such a part depends on few bridges, so few cuts describe it and each is short. An earthquake's
    saving depends on every bridge.

    Parameters
    ----------
    savings : Savings
        The graphs, with their weights.
    bridge : ndarray, shape (choices,)
        Each choice's bridge.
    threads : int
        How many evaluate the graphs.

    Returns
    -------
    Parts
        They add up to the mean hours saved. Graphs that are linear in the choices share one part.
    """
    choice, linear = savings.first_gates()
    key = bridge[choice]
    key[linear] = -1
    keys, part = np.unique(key, return_inverse=True)
    matrix = sparse.csr_array(
        (savings.mean_weights, (part, np.arange(len(part)))), (len(keys), len(part))
    )
    return Parts(savings, matrix, threads)


class Tail(NamedTuple):
    """The mean loss of the worst earthquakes (CVaR), whose savings are the parts."""

    share: float
    """The weight of those earthquakes in all: a probability, or an annual rate."""
    loss: Floats
    """Each earthquake's loss before any saving, and without the choices' own."""
    choice_loss: Floats
    """Earthquakes by choices."""


def tail_mean(losses: Floats, share: float, weight: Floats) -> float:
    """Return the mean of the highest losses: the conditional value at risk.

    Parameters
    ----------
    losses : ndarray, shape (earthquakes,)
        In any order.
    share : float
        The total weight of those that count. The last may count in part.
    weight : ndarray, shape (earthquakes,)
        Probabilities, or annual rates.

    Returns
    -------
    float
        In the unit of the losses.

    Examples
    --------
    >>> tail_mean(np.array([1.0, 9.0, 3.0, 6.0]), 0.375, np.full(4, 0.25))
    8.0
    """
    order = np.argsort(-losses, kind="stable")
    inside = np.diff(np.minimum(np.cumsum(weight[order]), share), prepend=0)
    return float(losses[order] @ inside / share)


class Corridor(NamedTuple):
    """Worth ``value`` once one choice of each of its lists is taken, and nothing before."""

    value: float
    needs: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Objective:
    """linear · x + price × the hours saved (or, less the tail's loss) + complete corridors."""

    linear: Floats
    parts: Parts | None = None
    price: float = 1.0
    tail: Tail | None = None
    corridors: list[Corridor] = field(default_factory=list)
    timed: Floats | None = None
    """Years by choices: what each adds to a schedule's whole worth by standing in that year."""

    @property
    def unmodelled(self) -> float:
        """The most that any plan's worth can be above what the parts say."""
        if self.parts is None:
            return 0.0
        hours, weight = self.parts.savings.unmodelled_hours, self.parts.savings.earthquake_weight
        if self.tail is None:
            return self.price * float(weight @ hours)
        return self.price * tail_mean(hours, self.tail.share, weight)

    def worth(self, x: Floats) -> float:
        """Return the worth of one year's plan."""
        total = float(self.linear @ x)
        for value, needs in self.corridors:
            total += value * min((x[list(choices)].sum() for choices in needs), default=1)
        if self.parts is None:
            return total
        saved = self.price * self.parts.at(x)
        if self.tail is None:
            return total + float(saved.sum())
        losses = self.tail.loss + self.tail.choice_loss @ x - saved
        return total - tail_mean(losses, self.tail.share, self.parts.savings.earthquake_weight)

    def timed_worth(self, schedule: Ints) -> float:
        if self.timed is None:
            return 0.0
        return float(np.take_along_axis(self.timed, schedule, axis=1).sum())

    def gain(self, programme: Programme, schedule: Ints) -> float:
        """Return a schedule's worth over doing nothing."""
        worths = [self.worth(x) for x in programme.indicators(schedule)]
        nothing = self.worth(programme.indicators(programme.nothing())[0])
        return float(np.dot(worths, programme.year_weights)) + self.timed_worth(schedule) - nothing
