"""The parts of the paper's method (Zheng et al., GRETSI 2023), each on its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import _arrays, _checks, _core
from ._arrays import Array, MatrixLike, Sparse
from ._operator import ButterflyMatrix
from ._trees import ClusterTree, Partition, core_partition, core_tree
from ._waiting import interruptibly


class LevelOutcome(NamedTuple):
    """The partitions of one level, as Algorithm 2 finds them. `error` is a squared norm."""

    row_groups: Partition
    column_groups: Partition
    error: float
    level: int
    alpha: float
    iterations: int


def level_outcome(core: _core.LevelOutcome) -> LevelOutcome:
    rows, cols = Partition._of(core.row_groups), Partition._of(core.column_groups)
    return LevelOutcome(rows, cols, core.error, core.level, core.alpha, core.iterations)


def _blocks(
    A: object, rows: object, cols: object
) -> tuple[Array, _core.Partition, _core.Partition]:
    return (
        _arrays.matrix("A", A),
        core_partition("row_groups", rows),
        core_partition("column_groups", cols),
    )


def partition_error(A: MatrixLike, row_groups: Partition, column_groups: Partition) -> float:
    """E_l: the squared distance from `A` to the nearest matrix whose blocks all have rank one."""
    blocks = _blocks(A, row_groups, column_groups)
    return interruptibly(lambda: _core.partition_error(*blocks))


def monarch(A: MatrixLike, row_groups: Partition, column_groups: Partition) -> ButterflyMatrix:
    """That nearest matrix, as two factors."""
    blocks = _blocks(A, row_groups, column_groups)
    return ButterflyMatrix(interruptibly(lambda: _core.monarch(*blocks)))


def balanced_kmeans(points: ArrayLike, groups: int, seed: int = 0) -> Partition:
    """Splits the rows of `points` into clusters whose sizes differ by at most one."""
    arguments = (
        _arrays.points(points),
        _checks.integer("groups", groups),
        _checks.seed("seed", seed),
    )
    return Partition._of(interruptibly(lambda: _core.balanced_kmeans(*arguments)))


def _partition(
    split: Callable[[Array, _core.Partition, int, float, int], _core.Partition],
    A: object,
    held: _core.Partition,
    groups: int,
    alpha: float,
    seed: int,
) -> Partition:
    matrix = _arrays.matrix("A", A)
    rest = (
        _checks.integer("groups", groups),
        _checks.real("alpha", alpha),
        _checks.seed("seed", seed),
    )
    return Partition._of(interruptibly(lambda: split(matrix, held, *rest)))


def partition_rows(
    A: MatrixLike, column_groups: Partition, groups: int, alpha: float, seed: int = 0
) -> Partition:
    """The spectral partitioner: groups of rows that are parallel on each group of columns."""
    held = core_partition("column_groups", column_groups)
    return _partition(_core.partition_rows, A, held, groups, alpha, seed)


def partition_columns(
    A: MatrixLike, row_groups: Partition, groups: int, alpha: float, seed: int = 0
) -> Partition:
    """`partition_rows`, with rows and columns exchanged."""
    held = core_partition("row_groups", row_groups)
    return _partition(_core.partition_columns, A, held, groups, alpha, seed)


def alternating_partition(
    A: MatrixLike, level: int, alpha: float, seed: int = 0, iterations: int = 50
) -> LevelOutcome:
    """Algorithm 2: partitions the rows and the 2^level groups of columns in turn."""
    arguments = (
        _arrays.matrix("A", A),
        _checks.integer("level", level),
        _checks.real("alpha", alpha),
        _checks.seed("seed", seed),
        _checks.count("iterations", iterations),
    )
    return level_outcome(interruptibly(lambda: _core.alternating_partition(*arguments)))


def support(n: int, l: int) -> Sparse:  # noqa: E741
    """Ones on the pattern of `factor(l)` at rank one."""
    return _arrays.from_compressed_columns(
        _core.support(_checks.integer("n", n), _checks.integer("l", l))
    )


def count_trees(n: int) -> float:
    """The number of different trees of `n` leaves."""
    return _core.count_trees(_checks.integer("n", n))


def enumerate_trees(n: int) -> list[ClusterTree]:
    """Every tree of at most 12 leaves, once."""
    leaves = _checks.integer("n", n)
    return [ClusterTree._of(core) for core in interruptibly(lambda: _core.enumerate_trees(leaves))]


def row_permutation_of(row_tree: ClusterTree) -> Sparse:
    """A Q that gives `Q @ A` the row tree of `X1 @ ... @ XL`."""
    return _arrays.permutation_matrix(_core.row_permutation_of(core_tree("row_tree", row_tree)))


def column_permutation_of(column_tree: ClusterTree) -> Sparse:
    """A P that gives `A @ P.T` the column tree of `X1 @ ... @ XL`."""
    return _arrays.permutation_matrix(
        _core.column_permutation_of(core_tree("column_tree", column_tree))
    )


def row_tree_of(Q: MatrixLike) -> ClusterTree:
    """The row tree of `Q.T @ X1 @ ... @ XL @ P`."""
    return ClusterTree._of(_core.row_tree_of(_places("Q", Q)))


def column_tree_of(P: MatrixLike) -> ClusterTree:
    """The column tree of `Q.T @ X1 @ ... @ XL @ P`."""
    return ClusterTree._of(_core.column_tree_of(_places("P", P)))


def _places(name: str, value: MatrixLike) -> Array:
    """The row of each column's one."""
    ones = sparse.csc_array(value if sparse.issparse(value) else _arrays.matrix(name, value))
    n = ones.shape[0]
    if (
        ones.shape != (n, n)
        or not np.array_equal(ones.indptr, np.arange(n + 1))
        or any(ones.data != 1)
    ):
        raise ValueError(
            f"{name} is no permutation matrix; it must be square, with a one in each line"
        )
    return ones.indices.astype(np.intc)
