"""The picture of a matrix before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from . import _arrays
from ._arrays import Array, Fill, Indices, MatrixLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PIXELS = 512


def before_and_after(A: MatrixLike | Fill, rows: Indices, cols: Indices) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install matplotlib") from error
    m, n = len(rows), len(cols)
    is_fill = callable(A) and not hasattr(A, "shape")
    read = cast(Fill, A) if is_fill else _reader(_arrays.numbers("A", A, [2]), (m, n))

    def sample(down: Indices, across: Indices) -> Array:
        down, across = _evenly(down), _evenly(across)
        block = _arrays.block_from_fill(read(down, across), (len(down), len(across)))
        if not np.isfinite(block).all():
            raise ValueError("A has an entry that is NaN or infinite; all entries must be finite")
        return block.real.astype(float)

    pictures = {
        "As given": sample(np.arange(m), np.arange(n)),
        "In the order of the trees": sample(rows, cols),
    }
    # A few huge entries must not bleach the others, nor many zeros the few.
    sizes = np.abs(np.stack(list(pictures.values())))
    limit = float(np.quantile(sizes[sizes > 0], 0.99)) if sizes.any() else 1.0
    figure, panels = pyplot.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    for panel, (title, picture) in zip(panels, pictures.items(), strict=True):
        image = panel.imshow(
            picture, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(0, n, m, 0), aspect="auto"
        )
        panel.set_title(title)
    figure.colorbar(image, ax=panels, label="real part")
    return figure


def _reader(matrix: Array, shape: tuple[int, int]) -> Fill:
    if matrix.shape != shape:
        raise ValueError(f"A has the shape {matrix.shape}; it must have {shape}, as the result has")
    return lambda rows, cols: matrix[np.ix_(rows, cols)]


def _evenly(order: Indices) -> Indices:
    count = min(len(order), _MOST_PIXELS)
    return order[np.arange(count) * len(order) // count]
