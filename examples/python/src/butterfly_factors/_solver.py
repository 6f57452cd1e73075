"""Linear systems and least squares with an operator."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from . import _arrays, _checks, _core
from ._arrays import Array, DType, MatrixLike
from ._operator import ButterflyMatrix
from ._options import set_options
from ._waiting import ProgressOption, watched

# Of the factors, times the right-hand sides. Up to it, each step between two reports is quick.
_MOST_SMALL_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class Solution:
    """With many right-hand sides, the four figures are those of the worst."""

    x: Array
    relative_residual: float
    """`|B @ x - b| / |b|`, computed afresh."""
    iterations: int
    converged: bool
    """Whether x meets the tolerance, with an `error_estimate` of at most 0.01, or ten times B's."""
    error_estimate: float
    """About `|x - x*| / |x*|`, where x* solves the system of the matrix that B stands for."""


class Solver:
    """Solves `B @ x == b` for any operator: directly, by preconditioned GMRES, or by least squares.

    It prepares once, and is safe to use from many threads.

    Parameters
    ----------
    tolerance
        The relative residual to reach: by default 1e-8, or 1e-4 in single precision.
    max_iterations
        For each right-hand side. The default is 1000.
    least_squares
        Minimizes `|B @ x - b|` for a square B too. A rectangular B or a damping implies it.
    damping
        The λ in `|B @ x - b|² + λ² |x|²`.
    threads, progress
        As for `factorize`. `progress` follows the preparation, and then each solve.
    """

    def __init__(
        self,
        matrix: ButterflyMatrix,
        *,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        least_squares: bool = False,
        damping: float = 0,
        threads: int = 0,
        progress: ProgressOption = None,
    ) -> None:
        self._matrix = _checks.instance("matrix", matrix, ButterflyMatrix)
        self._progress = progress
        self._given = {
            "tolerance": tolerance,
            "max_iterations": max_iterations,
            "least_squares": least_squares,
            "damping": damping,
            "threads": threads,
        }
        self._cores: dict[bool, _core.Solver] = {}
        self._core_for(matrix.dtype)

    def _core_for(self, dtype: DType) -> _core.Solver:
        """A right-hand side in double precision gets a solver in that precision too."""
        is_double = dtype.char in "dD"
        if is_double not in self._cores:
            options = _core.SolverOptions()
            set_options(options, self._given, _RULES)
            prepare = partial(_core.make_solver, self._matrix._core_for(dtype), options)
            is_large = self._matrix.bytes() > _MOST_SMALL_BYTES
            self._cores[is_double] = watched(prepare, self._progress, is_large)
        return self._cores[is_double]

    def method(self) -> str:
        """What was picked, in a few words, such as "direct" or "triangular"."""
        return self._core_for(self._matrix.dtype).method()

    def solve(self, b: MatrixLike, guess: MatrixLike | None = None) -> Solution:
        """For a vector `b`, or each of its columns, from a `guess` of x if there is one.

        A singular or stalled system is no error: see `Solution.converged`.
        """
        b = _arrays.vectors("b", b, self._matrix.rows(), "row")
        dtype = _arrays.common_type(self._matrix.dtype, b)
        shape = (self._matrix.cols(), *b.shape[1:])
        start = None if guess is None else _checked_guess(guess, shape, dtype)
        work = partial(self._core_for(dtype).solve, _arrays.readable(b, dtype), start)
        is_large = self._matrix.bytes() * prod(shape[1:]) > _MOST_SMALL_BYTES
        x, residual, iterations, converged, error = watched(work, self._progress, is_large)
        return Solution(x.reshape(shape), residual, iterations, converged, error)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out `progress`, and prepares anew when it is used."""
        return self.__dict__ | {"_cores": {}, "_progress": None}

    def __repr__(self) -> str:
        return f"<Solver for {self._matrix!r}: {self.method()}>"


_RULES = {
    "tolerance": _checks.real,
    "max_iterations": _checks.integer,
    "least_squares": _checks.flag,
    "damping": _checks.real,
    "threads": _checks.count,
}


def _checked_guess(guess: object, shape: tuple[int, ...], dtype: DType) -> Array:
    start = _arrays.numbers("guess", guess, [1, 2])
    if start.shape != shape:
        raise ValueError(f"guess has the shape {start.shape}; it must have {shape}, as x has")
    if np.iscomplexobj(start) and dtype.kind != "c":
        raise TypeError("guess is complex; it must be real, as x is")
    return _arrays.readable(start, dtype)
