"""Partitions of indices, and the trees that they nest into."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _checks, _core
from ._arrays import Array, Indices
from ._core import ClusterTree as _CoreTree
from ._waiting import interruptibly


class Partition:
    """Groups that together hold each index below `size()` once. `==` ignores their order."""

    def __init__(self, groups: Iterable[ArrayLike]) -> None:
        self._core = _core.Partition(_arrays.index_lists("groups", groups))

    @classmethod
    def _of(cls, core: _core.Partition) -> Partition:
        self = cls.__new__(cls)
        self._core = core
        return self

    @classmethod
    def from_labels(cls, labels: ArrayLike) -> Partition:
        """Indices with equal labels form a group. Groups come in the order of their labels."""
        return cls._of(_core.Partition.from_labels(_arrays.indices("labels", labels)))

    def groups(self) -> list[Indices]:
        """The members of each group."""
        return [np.array(group, np.intp) for group in self._core.groups()]

    def labels(self) -> Indices:
        """For each index, the place of its group in `groups()`."""
        return self._core.labels()

    def size(self) -> int:
        """The number of indices."""
        return self._core.size()

    def group_count(self) -> int:
        """The number of groups."""
        return self._core.group_count()

    def refines(self, coarse: Partition) -> bool:
        """Whether both cover the same indices, and each group lies inside one of `coarse`."""
        return self._core.refines(core_partition("coarse", coarse))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Partition) and self._core.equals(other._core)

    def __reduce__(self) -> tuple[Any, ...]:
        return Partition, (self.groups(),)

    def __repr__(self) -> str:
        return f"<Partition of {self.size()} indices in {self.group_count()} groups>"


class ClusterTree:
    """A tree over the rows or the columns. `==` compares the nodes, whatever their order.

    Unless it comes from levels, a node of s leaves has as children its first ceil(s / 2) leaves
    and the rest.
    """

    _core: _CoreTree
    _points: Array | None  # To make it anew from a pickle.

    def __init__(self) -> None:
        raise TypeError("make a ClusterTree with from_order, from_levels, from_points or natural")

    @classmethod
    def _of(cls, core: _CoreTree, points: Array | None = None) -> ClusterTree:
        self = cls.__new__(cls)
        self._core = core
        self._points = points
        return self

    @classmethod
    def from_order(cls, order: ArrayLike) -> ClusterTree:
        """The binary tree with these leaves from left to right."""
        return cls._of(_core.ClusterTree.from_order(_arrays.indices("order", order)))

    @classmethod
    def from_levels(cls, order: ArrayLike, sizes: Iterable[ArrayLike]) -> ClusterTree:
        """Any number of children: `sizes[d]` lists the nodes of depth d + 1 along `order`."""
        leaves = _arrays.indices("order", order)
        return cls._of(_core.ClusterTree.from_levels(leaves, _arrays.index_lists("sizes", sizes)))

    @classmethod
    def from_points(cls, points: ArrayLike) -> ClusterTree:
        """The k-d tree of one point in each row, or of a vector of points on a line.

        It keeps a copy of them, from which a factorization learns which lines are close.
        """
        kept = _arrays.points(points).copy()
        return cls._of(interruptibly(lambda: _core.ClusterTree.from_points(kept)), kept)

    @classmethod
    def from_partitions(cls, partitions: Iterable[Partition]) -> ClusterTree | None:
        """A tree with each partition as the nodes of one depth, or None if they do not nest."""
        if not isinstance(partitions, Iterable):
            _checks.reject_type("partitions", partitions, "a list of Partition")
        cores = [core_partition(f"partitions[{k}]", one) for k, one in enumerate(partitions)]
        core = _core.ClusterTree.from_partitions(cores)
        return None if core is None else cls._of(core)

    @classmethod
    def natural(cls, n: int) -> ClusterTree:
        """The leaves in their own order."""
        return cls._of(_core.ClusterTree.natural(_checks.integer("n", n)))

    @classmethod
    def bit_reversed(cls, n: int) -> ClusterTree:
        """Even indices against odd ones, and so on down. `n` is a power of two."""
        return cls._of(_core.ClusterTree.bit_reversed(_checks.integer("n", n)))

    def order(self) -> Indices:
        """The leaves from left to right."""
        return self._core.order()

    def canonical_order(self) -> Indices:
        """The one leaf order that all equal trees share."""
        return self._core.canonical_order()

    def level_sizes(self) -> list[list[int]]:
        """For each depth from 1 on, the sizes of its nodes from left to right."""
        return self._core.level_sizes()

    def size(self) -> int:
        """The number of leaves."""
        return self._core.size()

    def depth(self) -> int:
        """That of the deepest leaf. The root has depth 0."""
        return self._core.depth()

    def partition(self, depth: int) -> Partition:
        """The nodes at `depth`, from left to right."""
        return Partition._of(self._core.partition(_checks.integer("depth", depth)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ClusterTree) and self._core.equals(other._core)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._points is not None:
            return ClusterTree.from_points, (self._points,)
        if self == ClusterTree.from_order(self.order()):
            return ClusterTree.from_order, (self.order(),)
        return ClusterTree.from_levels, (self.order(), self.level_sizes())

    def __repr__(self) -> str:
        return f"<ClusterTree of {self.size()} leaves and depth {self.depth()}>"


def core_partition(name: str, value: object) -> _core.Partition:
    return _checks.instance(name, value, Partition)._core


def core_tree(name: str, value: object) -> _core.ClusterTree:
    return _checks.instance(name, value, ClusterTree)._core
