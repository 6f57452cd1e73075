"""The two front doors: for a matrix, and for a function of its entries."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from . import _arrays, _checks, _core
from ._arrays import Array, DType, MatrixLike
from ._options import Options, core_options
from ._plot import Fill
from ._result import Factorization, factorization
from ._trees import ClusterTree, core_tree
from ._waiting import reporter, reporting_from_afar

if TYPE_CHECKING:
    from typing_extensions import Unpack

# In a larger matrix, one step between two reports can take too long for Ctrl-C to wait.
_MOST_SMALL_ENTRIES = 128**2


def factorize(
    A: MatrixLike,
    row_tree: ClusterTree | None = None,
    column_tree: ClusterTree | None = None,
    **options: Unpack[Options],
) -> Factorization:
    """Finds the row and column trees of `A`, and factors it as `Q.T @ X1 @ ... @ XL @ P`.

    A matrix without structure is no error: the result says so.

    Parameters
    ----------
    A
        An array of float32, float64, complex64 or complex128 in C or Fortran order is read without
        a copy. Anything else is converted.
    row_tree, column_tree
        Known trees, which spare the search. Give both or neither.
    tolerance : float, optional
        The relative Frobenius error to stay within.
    rank : int, optional
        The largest rank of a block. With neither this nor `tolerance`, it is one.
    method : {"automatic", "nested", "multiscale", "alternating"}
        The search. The last is the paper's.
    max_seconds : float, optional
        The search ends by then, and the best trees so far are factored.
    seed : int
        One seed gives one result, on any number of threads.
    threads : int
        0, the default, means OpenMP's default.
    progress : bool or callable
        True shows a tqdm bar. A function gets a `Progress`, and cancels by returning False.
    alternating, nested, multiscale : dict
        The settings of that search, as in `multiscale={"rounds": 40}`.
    """
    settings = core_options(options)
    trees = _known_trees(row_tree, column_tree)
    matrix = _arrays.matrix("A", A)
    work = partial(_core.factorize, matrix, trees, settings)
    with reporter(options.get("progress")) as report:
        is_small = matrix.size <= _MOST_SMALL_ENTRIES
        fields = work(report) if is_small else reporting_from_afar(work, report)
    return factorization(fields, (row_tree, column_tree))


def factorize_entries(
    shape: tuple[int, int],
    fill: Fill,
    dtype: DTypeLike | None = None,
    row_tree: ClusterTree | None = None,
    column_tree: ClusterTree | None = None,
    **options: Unpack[Options],
) -> Factorization:
    """Factors a matrix that is too large to store, from samples. The error is an estimate.

    It takes the keywords of `factorize` too.

    Parameters
    ----------
    shape
        The rows and the columns.
    fill
        `fill(rows, cols)` gets two vectors of indices, and returns the block of the shape
        `(len(rows), len(cols))`. An exception from it reaches you.
    dtype
        Of the result. By default it is that of `fill`'s first entry.
    row_tree, column_tree
        Known trees. For a kernel between points, give `ClusterTree.from_points(points)`.
    sampling : dict
        The budget: `max_entries` and `max_bytes`.
    concurrent_entries : bool
        Whether several threads may work, and so call `fill` in turn or at once.
    """
    rows, cols = _checks.pair("shape", shape)
    if not 1 <= min(rows, cols) <= max(rows, cols) < 2**31:
        raise ValueError(f"shape is {shape}; each side must be from 1 to {2**31 - 1}")
    if not callable(fill):
        _checks.reject_type("fill", fill, "a function of two vectors of indices")
    settings = core_options(options)
    trees = _known_trees(row_tree, column_tree)
    if dtype is None:
        first = fill(np.zeros(1, np.intp), np.zeros(1, np.intp))
        dtype = _arrays.nearest_scalar_type(_checked_block(first, (1, 1)).dtype)
    scalar = _arrays.scalar_type(dtype)
    with reporter(options.get("progress")) as report:
        fields = _core.factorize_entries(
            rows, cols, scalar.char, _reader(fill, scalar), trees, settings, report
        )
    return factorization(fields, (row_tree, column_tree))


def _known_trees(rows: object, cols: object) -> tuple[_core.ClusterTree, _core.ClusterTree] | None:
    if rows is None and cols is None:
        return None
    if rows is None or cols is None:
        missing = "row_tree" if rows is None else "column_tree"
        raise TypeError(f"{missing} is None; row_tree and column_tree must be given together")
    return core_tree("row_tree", rows), core_tree("column_tree", cols)


def _checked_block(values: object, shape: tuple[int, int]) -> Array:
    block = _arrays.numbers("fill's block", values, range(65))
    if block.shape != shape:
        raise ValueError(
            f"fill's block has the shape {block.shape}; it must have {shape}, which is "
            "(len(rows), len(cols)), as from rows[:, None] and cols[None, :]"
        )
    return block


def _reader(fill: Fill, dtype: DType) -> Callable[[bytearray, bytearray], Array]:
    index = np.dtype(np.intp)

    def read(down: bytearray, across: bytearray) -> Array:
        rows, cols = np.frombuffer(down, index), np.frombuffer(across, index)
        shape = len(rows), len(cols)
        block = fill(rows, cols)
        if (
            type(block) is np.ndarray
            and block.dtype is dtype
            and block.shape == shape
            and block.flags.carray
        ):
            return block
        block = _checked_block(block, shape)
        if block.dtype.kind == "c" and dtype.kind != "c":
            raise TypeError(f"fill's block is complex; it must be real, since dtype is {dtype}")
        return _arrays.readable(block, dtype)

    return read
