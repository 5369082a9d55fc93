# cython: cdivision=True, infer_types=True
"""Walks through the combinations of likely changes to an ACARS block, looking for those that pass its block check."""

from __future__ import annotations

import cython
import numpy as np
from cython.cimports.libc.math import exp
from cython.cimports.skybus.dsp.vhf.vectors import floats
from numpy.typing import NDArray

from skybus.dsp.vhf.filters import Floats


@cython.final
@cython.cclass
class Search:
    """A change has a cost, which is minus its log odds, a group of which one change at most applies, and a syndrome.

    A combination's odds are against the block as it stands. After `run`, the attributes describe those it visited.
    """

    visited = cython.declare(cython.long, visibility="readonly")
    odds = cython.declare(cython.double, visibility="readonly")  # of all together
    matches = cython.declare(list, visibility="readonly")  # the cost and the changes of each that passes the check
    _table: Floats
    _changes: cython.p_float
    _count: cython.long
    _syndrome: cython.long
    _budget: cython.long
    _most_cost: cython.double
    _taken: bytearray
    _path: list[int]

    def __init__(
        self, costs: NDArray[np.float64], groups: NDArray[np.intp], syndromes: NDArray[np.uint16], syndrome: int
    ) -> None:
        """The changes come cheapest first. `syndrome` is that of the block as it stands."""
        self._table = np.column_stack((costs, groups, syndromes)).astype(np.float32)  # exact for 16-bit integers
        self._changes, self._count = floats(self._table), len(costs)
        self._syndrome = syndrome
        self._taken = bytearray(int(groups.max(initial=0)) + 1)
        self._path = []

    def run(self, most_cost: float, budget: int) -> None:
        """Visit the combinations that cost no more than `most_cost`, but stop after `budget` of them."""
        self.visited, self.odds, self.matches = 0, 0, []
        self._most_cost, self._budget = most_cost, budget
        self._visit(0, 0, self._syndrome)

    @cython.cfunc
    def _visit(self, first: cython.long, cost: cython.double, syndrome: cython.long) -> cython.void:
        self.visited += 1
        self.odds += exp(-cost)
        if syndrome == 0:
            self.matches.append((cost, self._path.copy()))
        for index in range(first, self._count):
            change = self._changes + 3 * index
            if cost + change[0] > self._most_cost or self.visited >= self._budget:
                return
            group = cython.cast(cython.long, change[1])
            if not self._taken[group]:
                self._taken[group] = True
                self._path.append(index)
                self._visit(index + 1, cost + change[0], syndrome ^ cython.cast(cython.long, change[2]))
                self._path.pop()
                self._taken[group] = False
