"""The tables for the field's matrices, and for tilings under noise and from entries."""

import statistics
from pathlib import Path

from results import print_table, read_labels, read_timings


def field(folder: Path) -> None:
    timings = read_timings(folder / "field.json")
    labels = read_labels(folder / "field.json")
    matrices = []
    sampled = []
    solved: dict[str, dict[float, str]] = {}
    for key, run in sorted(timings.items()):
        kind, name, *rest = key.split("/")
        if kind == "field":
            figures = (run["error"], run["per_column"], run["over_known"] or "")
            times = (run["units"], run["factorize"] / run["two_threads"])
            matrices.append([name, run["tolerance"], labels[key], *figures, *times])
        elif kind == "noise":
            count = f"{run['solved']:.0f} of {run['seeds']:.0f}"
            solved.setdefault(name, {})[float(rest[0])] = count
        else:
            costs = (run["entries"] / int(name), run["scalars"] / int(name), run["seconds"])
            sampled.append([int(name), run["true_error"], *costs, run["bytes"] / 2**20])
    header = ["Matrix", "Tolerance", "`structure`", "Error", "Scalars / N", "Over the known form"]
    print_table("From a shuffle", [*header, "Units", "Gain of two threads"], matrices)
    runs = [run for key, run in timings.items() if key.startswith("field/")]
    units = [run["units"] for run in runs]
    unit = statistics.median(run["factorize"] / run["units"] for run in runs)
    gain = sum(run["factorize"] for run in runs) / sum(run["two_threads"] for run in runs)
    print_table(
        "Over all of them",
        ["One unit, ms", "Median, in units", "Worst, in units", "Gain of two threads"],
        [[1e3 * unit, statistics.median(units), max(units), gain]],
    )
    noises = sorted(next(iter(solved.values())))
    print_table(
        "Tilings under noise",
        ["Matrix", *(f"Noise {noise}" for noise in noises)],
        [[name, *(counts[noise] for noise in noises)] for name, counts in solved.items()],
    )
    header = ["N", "Error against FFTW", "Entries / N", "Scalars / N", "Seconds", "MiB"]
    print_table("A shuffled DFT from its entries", header, sorted(sampled))
