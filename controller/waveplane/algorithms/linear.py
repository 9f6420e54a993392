"""Linear and integer programmes, solved by HiGHS within a run's limits."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.run import never
from waveplane.model.errors import InvalidInput

_TOLERANCE = 1e-6
_SMALLEST, _LARGEST = 1e-12, 1e15
"""HiGHS drops a coefficient that is no larger than the first, and refuses one from the second."""
_STATUS = highspy.HighsModelStatus
_SOUND_ENDINGS = (
    *(_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kIterationLimit),
    *(_STATUS.kSolutionLimit, _STATUS.kObjectiveBound, _STATUS.kObjectiveTarget),
)
"""After any other, such as a numerical failure or want of memory, its figures prove nothing."""


def require_size(variables: int, most: int) -> None:
    """Raise `InvalidInput` if an exact method's programme would have over `most` variables."""
    if variables > most:
        raise InvalidInput(
            f"this case is too large for the exact method ({variables:,} variables; the limit is "
            f"{most:,}): use the method `auto`, which also proves a lower bound"
        )


def rounded_up(bound: float) -> int:
    """Round a solver's lower bound on an integer objective up, allowing for its tolerance."""
    return math.ceil(bound - min(0.5, _TOLERANCE * max(1.0, abs(bound))))


@dataclass(frozen=True)
class Solution:
    """What HiGHS found for a `Programme`."""

    values: Array | None
    """The value of each variable, or None if no feasible point was found."""
    bound: float
    """The minimum is at least this. Infinite if the programme is infeasible."""
    optimal: bool
    duals: Array
    """The dual value of each row. It has a meaning only for a programme without integers."""


class Programme:
    """A minimisation, built a block of variables or rows at a time."""

    def __init__(self) -> None:
        self.size = 0
        self._row_count = 0
        self._columns: list[tuple[Array, ...]] = []
        self._rows: list[tuple[Array, ...]] = []
        self._entries: list[tuple[Array, ...]] = []

    def variables(
        self,
        count: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: bool = False,
    ) -> Array:
        """Add variables, and return their numbers."""
        self._columns.append(_spread(count, cost, lower, upper, integer))
        self.size += count
        return np.arange(self.size - count, self.size)

    def rows(self, count: int, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Array:
        """Add rows for `put` to fill, and return their numbers."""
        self._rows.append(_spread(count, lower, upper))
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count)

    def put(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add coefficients. The three are broadcast against each other, and repeats add up."""
        arrays = np.broadcast_arrays(rows, variables, coefficients)
        self._entries.append(tuple(array.ravel() for array in arrays))

    def solve(
        self,
        seconds: float,
        stop: Callable[[], bool] = never,
        start: ArrayLike | None = None,
        **options: Any,
    ) -> Solution:
        """Minimise for at most `seconds`, or until `stop()` is true.

        `stop` is called every 20 ms, on this thread. `start` is a feasible point to begin from, and
        `options` are passed to HiGHS.
        """
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        defaults = {"output_flag": False, "time_limit": max(seconds, 1e-3), "mip_rel_gap": 0.0}
        # HiGHS reports a fault only in what it returns, and would go on with something else.
        for name, value in (defaults | {"small_matrix_value": _SMALLEST} | options).items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS does not take the option {name}={value!r}")
        no_duals = np.zeros(self._row_count)
        if not self.size:  # HiGHS calls this empty, whatever its rows demand
            lower, upper = _join(self._rows, 2)
            holds = bool(np.all((lower <= 0) & (upper >= 0)))
            return Solution(
                np.zeros(0) if holds else None, 0 if holds else math.inf, holds, no_duals
            )
        model, has_integers, is_faithful = self._model()
        if not is_faithful or highs.passModel(model) == highspy.HighsStatus.kError:
            return Solution(None, -math.inf, False, no_duals)
        if start is not None:
            values = np.asarray(start, float)
            highs.setSolution(self.size, np.arange(self.size, dtype=np.int32), values)
        _run(highs, stop)
        status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        optimal = status == highspy.HighsModelStatus.kOptimal
        if status == highspy.HighsModelStatus.kInfeasible:
            bound = math.inf
        elif status not in _SOUND_ENDINGS:
            return Solution(None, -math.inf, False, no_duals)
        elif has_integers:
            bound = info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf
        else:
            bound = info.objective_function_value if optimal else -math.inf
        feasible = optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
        point = np.array(found.col_value) if feasible else None
        return Solution(point, bound, optimal, np.array(found.row_dual))

    def _model(self) -> tuple[Any, bool, bool]:
        """The model, whether it has integers, and whether HiGHS would keep every coefficient."""
        model: Any = highspy.HighsLp()
        model.num_col_, model.num_row_ = self.size, self._row_count
        model.col_cost_, model.col_lower_, model.col_upper_, integer = _join(self._columns, 4)
        model.row_lower_, model.row_upper_ = _join(self._rows, 2)
        rows, columns, values = _join(self._entries, 3)
        height = max(self._row_count, 1)
        cells, where = np.unique((columns * height + rows).astype(np.int64), return_inverse=True)
        model.a_matrix_.start_ = np.searchsorted(cells // height, np.arange(self.size + 1))
        model.a_matrix_.index_ = cells % height
        model.a_matrix_.value_ = sums = np.bincount(where, values, len(cells))
        sizes = np.abs(sums[sums != 0])
        if integer.any():
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            model.integrality_ = [kinds[int(flag)] for flag in integer]
        return model, bool(integer.any()), bool(np.all((sizes > _SMALLEST) & (sizes < _LARGEST)))


def _spread(count: int, *values: ArrayLike) -> tuple[Array, ...]:
    return tuple(np.broadcast_to(np.asarray(value, float), count) for value in values)


def _join(blocks: list[tuple[Array, ...]], width: int) -> list[Array]:
    return [np.concatenate([np.zeros(0), *(block[i] for block in blocks)]) for i in range(width)]


def _run(highs: Any, stop: Callable[[], bool]) -> None:
    """Solve on another thread, so that this one can take signals and report progress."""
    highs.HandleUserInterrupt = True
    solver = threading.Thread(target=highs.run, name="highs")
    solver.start()
    try:
        while solver.is_alive() and not stop():
            solver.join(0.02)
    finally:
        highs.cancelSolve()
        solver.join()
