"""The tables for kernels with a sharp diagonal: storage, growth and solving."""

import math
from pathlib import Path

from results import Timings, print_table, read_labels, read_timings

TABLE_BITS = 14
KERNELS = (
    "ring",
    "spiral",
    "logarithm",
    "matern",
    "coulomb_sphere",
    "narrow_gaussian",
    "radial_mri",
)


def with_points(timings: Timings) -> None:
    rows = []
    for name in KERNELS:
        one, two = (timings[f"build/{name}/points/{TABLE_BITS}/{threads}"] for threads in (1, 2))
        rows.append(
            [
                name,
                one["tolerance"],
                one["true_error"],
                one["scalars"] / 2**TABLE_BITS,
                one["entries"] / 2**TABLE_BITS,
                one["seconds"],
                one["seconds"] / two["seconds"] if one["digest"] == two["digest"] else "differs",
                1000 * one["product"],
            ]
        )
    header = ["Matrix", "Tolerance", "Checked error", "Scalars / N", "Entries / N", "Seconds"]
    print_table("With the points", [*header, "Gain of two threads", "Product, ms"], rows)


def blind(timings: Timings) -> None:
    rows = []
    for name in KERNELS:
        run = timings[f"build/{name}/blind/{TABLE_BITS}/1"]
        rows.append(
            [
                name,
                "ok" if run["ok"] > 0 else "gave up",
                run["error"],
                run["true_error"],
                run["scalars"] / 2**TABLE_BITS,
                run["entries"] / 2**TABLE_BITS,
                run["seconds"],
            ]
        )
    header = ["Matrix", "Status", "Estimated error", "Checked error", "Scalars / N", "Entries / N"]
    print_table("Blind", [*header, "Seconds"], rows)


def growth(timings: Timings) -> None:
    rows = []
    for name in ("ring", "matern"):
        runs = {
            bits: timings[key]
            for bits in range(32)
            if (key := f"build/{name}/points/{bits}/1") in timings
        }
        for bits, run in runs.items():
            work = 2**bits * bits**2 / (2**TABLE_BITS * TABLE_BITS**2)
            rows.append(
                [
                    name,
                    f"2^{bits}",
                    run["true_error"] if run["ok"] > 0 else math.nan,
                    run["scalars"] / 2**bits,
                    run["entries"] / 2**bits,
                    run["seconds"],
                    run["bytes"] / 2**20,
                    *(run[key] / runs[TABLE_BITS][key] / work for key in ("seconds", "bytes")),
                ]
            )
    header = ["Matrix", "N", "Checked error", "Scalars / N", "Entries / N", "Seconds", "MiB"]
    print_table("Growth", [*header, "Time / N log² N", "Memory / N log² N"], rows)


def solving(timings: Timings, methods: dict[str, str]) -> None:
    rows = []
    for key, run in sorted(timings.items()):
        if key.startswith("solve/"):
            _, name, bits = key.split("/")
            figures = (run[figure] for figure in ("steps", "residual", "build", "prepare", "solve"))
            rows.append([name, 2 ** int(bits), methods[key], *figures])
    header = ["Matrix", "N", "`method()`", "Iterations", "Residual"]
    print_table("Solving", [*header, "Build, s", "Prepare, s", "Solve, s"], rows)


def blocks(folder: Path) -> None:
    path = folder / "blocks.json"
    timings = read_timings(path)
    with_points(timings)
    blind(timings)
    growth(timings)
    solving(timings, read_labels(path))
