"""Directed graphs as arrays, and how the kernels that work on them are compiled."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import networkx as nx
import numba
import numpy as np
from numba.extending import register_jitable
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from spanwise.arrays import Floats, Ints

# The one way that kernels are compiled, and the array types that they share.

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side.

    numba's cache notices changes to the kernel's own file only: after editing a kernel that
    another file calls, delete ``network/__pycache__``.
    """
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the install nor the home may be written: compile each time.
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def subkernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. With no entry from Python, it compiles sooner."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


THREADS: ContextVar[int] = ContextVar("threads", default=1)
"""How many threads :func:`in_batches` may use."""


def in_batches(work: Callable[[Ints], list[_Result]], count: int) -> list[_Result]:
    """Return a result for each number below ``count``, given ``work`` for some of the numbers.

    Each thread gets one batch, and so needs only one set of working memory.
    """
    threads = max(min(THREADS.get(), count), 1)
    with ThreadPoolExecutor(threads) as pool:
        batches = list(pool.map(work, (np.arange(i, count, threads) for i in range(threads))))
    return [batches[i % threads][i // threads] for i in range(count)]


# A directed multigraph as plain arrays, the form that the compiled kernels take.

MS_PER_MIN = 60_000
MS_PER_HOUR = 3_600_000


class Groups(NamedTuple):
    """Lists packed end to end: list ``i`` is ``items[start[i]:start[i + 1]]``."""

    start: Ints
    items: Ints

    def of(self, group: int) -> Ints:
        return self.items[self.start[group] : self.start[group + 1]]

    def owners(self) -> Ints:
        """Return the list that each item is in."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def gather(self, groups: Ints) -> tuple[Ints, Ints]:
        """Return the items of several lists, after each one's position in ``groups``."""
        sizes = self.start[groups + 1] - self.start[groups]
        source = np.repeat(np.arange(len(groups)), sizes)
        shift = self.start[groups + 1] - sizes.cumsum()
        return source, self.items[np.arange(len(source)) + shift[source]]

    def bits(self, sets: Sequence[Ints], item_count: int) -> Ints:
        """Return a word per item, whose bit ``i`` says that a list of ``sets[i]`` holds it."""
        words = np.zeros(item_count, np.int64)
        groups = np.concatenate([words[:0], *sets])
        bits = (1 << np.arange(len(sets))).repeat([len(one) for one in sets])
        _set_bits(self.start[groups], self.start[groups + 1], bits, self.items, words)
        return words


@kernel
def _set_bits(starts: Ints, stops: Ints, bits: Ints, items: Ints, words: Ints) -> None:
    for i in range(len(bits)):
        for at in range(starts[i], stops[i]):
            words[items[at]] |= bits[i]


def group_by(keys: Ints, count: int, items: Ints | None = None) -> Groups:
    """Sort whole numbers into lists by key, keeping their order within each.

    Parameters
    ----------
    keys : ndarray, shape (items,)
        Each item's list, from 0.
    count : int
        The least number of lists. A higher key makes more.
    items : ndarray, shape (items,), optional
        By default, the positions in ``keys``.

    Returns
    -------
    Groups
        Whose ``of(key)`` is one list.
    """
    order = np.argsort(keys, kind="stable")
    start = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
    return Groups(
        start.astype(np.int64), (order if items is None else items[order]).astype(np.int64)
    )


@dataclass(frozen=True)
class Graph:
    """Directed edges. Times are whole milliseconds, so that every sum of them is exact."""

    node_count: int
    tail: Ints
    head: Ints
    time_ms: Ints
    capacity_vph: Floats
    link: Ints
    """The road link that each edge runs along."""

    @cached_property
    def leaving(self) -> Groups:
        return group_by(self.tail, self.node_count)

    @cached_property
    def arriving(self) -> Groups:
        return group_by(self.head, self.node_count)

    def to_networkx(self, **more: Ints) -> nx.MultiDiGraph:
        """Return the graph with each edge's number as its key, ``time_ms`` and any ``more``."""
        roads, columns = nx.MultiDiGraph(), {"time_ms": self.time_ms, **more}
        roads.add_nodes_from(range(self.node_count))
        for edge, (tail, head) in enumerate(
            zip(self.tail.tolist(), self.head.tolist(), strict=True)
        ):
            roads.add_edge(
                tail, head, edge, **{name: int(own[edge]) for name, own in columns.items()}
            )
        return roads

    def time_matrix(self) -> sparse.csr_array:
        """Return nodes by nodes: the time of the quickest edge between them."""
        order = np.lexsort((self.time_ms, self.head, self.tail))
        keys = self.tail[order] * self.node_count + self.head[order]
        best = order[np.unique(keys, return_index=True)[1]]
        ends = self.tail[best].astype(np.int32), self.head[best].astype(np.int32)
        return sparse.csr_array((self.time_ms[best].astype(float), ends), (self.node_count,) * 2)

    def adjacency(self) -> sparse.csr_array:
        shape = (self.node_count, self.node_count)
        return sparse.csr_array((np.ones(len(self.tail)), (self.tail, self.head)), shape)

    def renumbered(self) -> tuple["Graph", Ints, Ints]:
        """Return the graph with neighbours near in memory, and the new node and edge numbers.

        The order breaks ties between routes. SciPy's Cuthill-McKee order differs by processor.
        """
        adjacency = self.adjacency()
        island = connected_components(adjacency, directed=False)[1]
        mainland = island == np.bincount(island).argmax()
        reached = breadth_first_order(
            adjacency, mainland.argmax(), directed=False, return_predecessors=False
        )
        node_number = np.argsort(np.append(reached, np.flatnonzero(~mainland)))
        order = np.argsort(node_number[self.tail], kind="stable")
        ends = node_number[self.tail[order]], node_number[self.head[order]]
        graph = Graph(
            self.node_count, *ends, self.time_ms[order], self.capacity_vph[order], self.link[order]
        )
        return graph, node_number, np.argsort(order)
