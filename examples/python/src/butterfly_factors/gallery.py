"""Test matrices with their true trees.

Each has its family's own type in double precision, unless you give a `dtype`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _arrays, _checks, _core
from ._arrays import Array
from ._trees import ClusterTree, core_tree
from ._waiting import interruptibly


class Case(NamedTuple):
    """A matrix, and the trees that it was built with."""

    matrix: Array
    row_tree: ClusterTree
    column_tree: ClusterTree


class FieldMatrix(NamedTuple):
    """One of `field_matrices()`, with its usual tolerance and the scalars of its known form."""

    name: str
    is_complex: bool
    tolerance: float
    known_scalars: int | None


def _case(
    make: Callable[[bool], tuple[Array, _core.ClusterTree, _core.ClusterTree]],
    dtype: DTypeLike | None,
    is_complex: bool,
) -> Case:
    """`make` is told whether the entries are to be complex."""
    scalar = _arrays.scalar_type((complex if is_complex else float) if dtype is None else dtype)
    if is_complex and scalar.kind != "c":
        raise TypeError(f"dtype is {scalar}; it must be complex, as this matrix is")
    matrix, rows, cols = interruptibly(lambda: make(scalar.kind == "c"))
    return Case(matrix.astype(scalar, copy=False), ClusterTree._of(rows), ClusterTree._of(cols))


def exact_families() -> list[str]:
    """Those of rank one between their trees. Their sizes are powers of two."""
    return _core.exact_families()


def smooth_families() -> list[str]:
    """Those of a low rank above one, at any size."""
    return _core.smooth_families()


def is_complex_family(family: str) -> bool:
    """Whether it needs a complex `dtype`."""
    return _core.is_complex_family(_checks.instance("family", family, str))


def by_name(family: str, n: int, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """A family by its name, unshuffled."""
    arguments = family, _checks.integer("n", n), _checks.seed("seed", seed)
    return _case(lambda kind: _core.by_name(kind, *arguments), dtype, is_complex_family(family))


def shuffled(case: Case, noise: float = 0, seed: int = 0) -> Case:
    """Shuffles the rows and the columns, and adds Gaussian noise of that relative norm."""
    matrix = _arrays.matrix("case.matrix", _checks.instance("case", case, Case).matrix)
    arguments = (
        _arrays.readable(matrix, np.result_type(matrix.dtype, float)),
        core_tree("case.row_tree", case.row_tree),
        core_tree("case.column_tree", case.column_tree),
        _checks.real("noise", noise),
        _checks.seed("seed", seed),
    )
    return _case(lambda kind: _core.shuffled(*arguments), matrix.dtype, False)


def instance(
    family: str, n: int, noise: float = 0, seed: int = 0, dtype: DTypeLike | None = None
) -> Case:
    """A family by its name, shuffled and noisy."""
    return shuffled(by_name(family, n, seed, dtype), noise, seed)


def mixed_radix_dft(n: int, dtype: DTypeLike | None = None) -> Case:
    """The DFT of any size, with the trees of its prime factors."""
    size = _checks.integer("n", n)
    return _case(lambda kind: _core.mixed_radix_dft(size), dtype, True)


def radix_product(radices: ArrayLike, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """One factor of random orthogonal or unitary blocks for each radix, from the rightmost on."""
    arguments = _arrays.indices("radices", radices), _checks.seed("seed", seed)
    return _case(lambda kind: _core.radix_product(kind, *arguments), dtype, False)


def field_matrices() -> list[FieldMatrix]:
    """33 matrices of about 1000 x 1000, from the fields that need fast operators."""
    return [FieldMatrix(*one) for one in _core.field_matrices()]


def field_matrix(name: str, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """One of them, in the order that a specialist would choose."""
    arguments = _checks.instance("name", name, str), _checks.seed("seed", seed)
    is_complex = any(one.is_complex for one in field_matrices() if one.name == name)
    return _case(lambda kind: _core.field_matrix(kind, *arguments), dtype, is_complex)


def orthogonal(n: int, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """A product of random orthogonal blocks: the paper's first test matrix."""
    return by_name("orthogonal", n, seed, dtype)


def unitary(n: int, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """A product of random unitary blocks."""
    return by_name("unitary", n, seed, dtype)


def gaussian(n: int, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """A product of Gaussian blocks. Its entries span many orders of magnitude."""
    return by_name("gaussian", n, seed, dtype)


def kronecker(n: int, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """A Kronecker product of random orthogonal 2 x 2 matrices."""
    return by_name("kronecker", n, seed, dtype)


def dft(n: int, dtype: DTypeLike | None = None) -> Case:
    """exp(-2 pi i j k / n)."""
    return by_name("dft", n, dtype=dtype)


def dft2(n: int, dtype: DTypeLike | None = None) -> Case:
    """The two-dimensional DFT of `n` points."""
    return by_name("dft2", n, dtype=dtype)


def hadamard(n: int, dtype: DTypeLike | None = None) -> Case:
    """Sylvester's matrix of ones and minus ones."""
    return by_name("hadamard", n, dtype=dtype)


def identity(n: int, dtype: DTypeLike | None = None) -> Case:
    """The identity."""
    return by_name("identity", n, dtype=dtype)


def wavelet(n: int, dtype: DTypeLike | None = None) -> Case:
    """The Haar transform, in place."""
    return by_name("wavelet", n, dtype=dtype)


def helmholtz(n: int, dtype: DTypeLike | None = None) -> Case:
    """Radiation between two parallel segments."""
    return by_name("helmholtz", n, dtype=dtype)


def fourier_integral(n: int, dtype: DTypeLike | None = None) -> Case:
    """A Fourier integral operator with a variable wave speed."""
    return by_name("fourier_integral", n, dtype=dtype)


def nonuniform_dft(n: int, seed: int = 0, dtype: DTypeLike | None = None) -> Case:
    """The Fourier transform at sorted random points."""
    return by_name("nonuniform_dft", n, seed, dtype)


def dct(n: int, dtype: DTypeLike | None = None) -> Case:
    """The DCT-II."""
    return by_name("dct", n, dtype=dtype)


def hartley(n: int, dtype: DTypeLike | None = None) -> Case:
    """cos + sin of 2 pi j k / n."""
    return by_name("hartley", n, dtype=dtype)


def legendre(n: int, dtype: DTypeLike | None = None) -> Case:
    """From Legendre coefficients to values at the Gauss nodes."""
    return by_name("legendre", n, dtype=dtype)
