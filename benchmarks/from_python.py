"""Times the Python package beside its peers in one process, and in turn with the same from C++."""

import argparse
import json
import subprocess
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import butterfly_factors as bf
import lazylinop.butterfly
import numpy as np
import pyfaust
import scipy.fft
from numpy.typing import NDArray
from peer import least_seconds
from results import print_table

Indices = NDArray[np.intp]
Block = NDArray[np.complex128]
Clock = Callable[[], float]

N = 16384
ROUNDS = 5


def seconds_in_cpp(program: Path, case: str) -> float:
    arguments = [str(program), f"--benchmark_filter=^{case}/", "--benchmark_format=json"]
    (run,) = json.loads(subprocess.check_output(arguments))["benchmarks"]
    return float(run["real_time"]) * 1e-9


def least_in_turn(clocks: list[Clock]) -> list[float]:
    """Taking turns lets a busy spell of the machine slow all alike."""
    rounds = [[clock() for clock in clocks] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def product_row(program: Path, n: int, width: int) -> list[object]:
    """The peers get the DFT in its own order, and pyfaust the quicker of its two products."""
    ours = bf.factorize(bf.gallery.instance("dft", n).matrix).matrix
    rng = np.random.default_rng(0)
    shape = (n, width) if width > 1 else (n,)
    x = np.asfortranarray(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    fausts = [pyfaust.dft(n, normed=False, diag_opt=diagonals) for diagonals in (False, True)]
    calls = [partial(b.__matmul__, x) for b in [ours, lazylinop.butterfly.dft(n), *fausts]]
    clocks: list[Clock] = [partial(least_seconds, partial(scipy.fft.fft, x, axis=0))]
    clocks += [partial(least_seconds, call) for call in calls]
    if width == 1:
        clocks.append(partial(seconds_in_cpp, program, f"product/{n}"))
    fft, own, lazy, faust, diagonal_faust, *cpp = (1e6 * t for t in least_in_turn(clocks))
    return [n, width, own, own - cpp[0] if cpp else "", fft, min(faust, diagonal_faust), lazy]


def helmholtz(i: Indices, j: Indices) -> Block:
    distance = np.hypot(1, (i - j) / N)
    return np.asarray(np.exp(2j * np.pi * N / 8 * distance) / np.sqrt(distance), complex)


def dft(i: Indices, j: Indices) -> Block:
    return np.exp(-2j * np.pi / N * (i * j % N))


def callback_row(
    program: Path, kernel: Callable[[Indices, Indices], Block], tolerance: float | None, trees: str
) -> list[object]:
    rows, cols = (np.random.default_rng(seed).permutation(N) for seed in (1, 2))
    known = [
        bf.ClusterTree.from_order(np.argsort(order)) if trees == "known" else None
        for order in (rows, cols)
    ]
    calls = 0

    def fill(down: Indices, across: Indices) -> Block:
        nonlocal calls
        calls += 1
        return kernel(rows[down, None], cols[across])

    def factor() -> None:
        result = bf.factorize_entries(
            (N, N), fill, complex, known[0], known[1], tolerance=tolerance, threads=1
        )
        assert result.relative_error <= (tolerance or 1e-12)

    case = f"{kernel.__name__}/{tolerance}/{trees}"
    own, cpp = least_in_turn(
        [partial(timeit.timeit, factor, number=1), partial(seconds_in_cpp, program, case)]
    )
    return [kernel.__name__, tolerance or "rank one", trees, calls // ROUNDS, own, own / cpp]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="python_benchmark")
    program = parser.parse_args().program
    print_table(
        "A complex DFT, in µs",
        ["N", "Vectors", "`B @ x`", "Of which beyond C++", "`scipy.fft`", "pyfaust", "lazylinop"],
        [
            product_row(program, n, width)
            for n, width in [(64, 1), (1024, 1), (4096, 1), (4096, 64)]
        ],
    )
    rows = [
        callback_row(program, helmholtz, t, trees)
        for t in (1e-6, 1e-3)
        for trees in ("known", "unknown")
    ]
    print_table(
        "From a NumPy `fill`, at N = 16384",
        ["Matrix", "Tolerance", "Trees", "Calls", "Seconds", "Over C++"],
        [*rows, callback_row(program, dft, None, "unknown")],
    )


if __name__ == "__main__":
    main()
