"""Times pyfaust on shuffled butterflies, and leaves the matrices for our benchmark to read."""

import argparse
import json
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyfaust import rand_butterfly
from pyfaust.fact import butterfly

Array = NDArray[np.float64]


def random_butterfly(n: int, rng: np.random.Generator) -> Array:
    """X1 ... XL with random rotations as blocks."""
    matrix = np.eye(n)
    for level in range(n.bit_length() - 1):
        upper, lower = matrix.reshape(-1, 2, 2**level, n).swapaxes(0, 1)
        angles = rng.uniform(0, 2 * np.pi, size=(*upper.shape[:2], 1))
        cos, sin = np.cos(angles), np.sin(angles)
        halves = [cos * upper - sin * lower, sin * upper + cos * lower]
        matrix = np.stack(halves, axis=1).reshape(n, n)
    return matrix


def least_seconds(call: Callable[[], object]) -> float:
    timer = timeit.Timer(call)
    number = max(1, int(0.05 / min(timer.repeat(2, 1))))
    return min(timer.repeat(5, number)) / number


def measure(n: int, folder: Path) -> dict[str, float]:
    """pyfaust gets its best case: no permutations, and the quickest of its settings."""
    rng = np.random.default_rng(n)
    noise = rng.normal(size=(n, n))
    matrix = random_butterfly(n, rng) + 0.1 * np.sqrt(n) / np.linalg.norm(noise) * noise
    matrix = np.asfortranarray(matrix)
    np.save(folder / f"peer_{n}.npy", matrix)
    figures = {}
    butterfly(random_butterfly(8, rng))  # Its lazy imports are no part of its time.
    began = timeit.default_timer()
    factors = butterfly(matrix, type="bbtree")
    figures["factor"] = timeit.default_timer() - began
    figures["error"] = float(np.linalg.norm(factors.toarray() - matrix) / np.linalg.norm(matrix))
    operators = [factors, rand_butterfly(n, diag_opt=True)]
    for width in (1, 64):
        x = np.asfortranarray(rng.normal(size=(n, width) if width > 1 else n))
        times = [least_seconds(partial(operator.__matmul__, x)) for operator in operators]
        figures[f"apply/{width}"] = min(times)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    figures = {}
    for n in (1024, 4096):
        figures[n] = measure(n, folder)
        (folder / "peer.json").write_text(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
