"""The tables of the distributed operator, and the model behind its forecast."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log2
from pathlib import Path

import numpy as np
from results import print_table

Run = dict[str, float]
Terms = Callable[[float, float], Sequence[float]]

SHOWN_SIZES = {"fourier_integral": 65536, "ring": 16384}
FORECAST_UNKNOWNS, FORECAST_PROCESSES = 1e8, 1024
# Assumed for the forecast, and not measured: a usual cluster's network.
LATENCY_SECONDS, BYTES_PER_SECOND = 2e-6, 1e9
TIMES = ("build", "apply", "serial_build", "serial_apply")


def read_runs(path: Path) -> dict[tuple[str, int, int], Run]:
    """By kernel, size and processes. Of a repeated run, the least times."""
    runs: dict[tuple[str, int, int], Run] = {}
    for line in path.read_text().splitlines():
        run = json.loads(line)
        kept = runs.setdefault((run.pop("kernel"), run["n"], run["processes"]), run)
        kept.update({key: min(kept[key], run[key]) for key in TIMES if key in run})
    return runs


@dataclass(frozen=True)
class Fit:
    terms: Terms
    weights: Sequence[float]
    worst_misfit: float

    def at(self, n: float, processes: float) -> float:
        return float(np.dot(self.terms(n, processes), self.weights))


def fit(runs: Sequence[Run], value: Callable[[Run], float], terms: Terms) -> Fit:
    """Least squares in the relative error."""
    rows = np.array([np.divide(terms(run["n"], run["processes"]), value(run)) for run in runs])
    sizes = np.linalg.norm(rows, axis=0)
    weights = np.linalg.lstsq(rows / sizes, np.ones(len(runs)), rcond=None)[0] / sizes
    return Fit(terms, list(weights), float(np.abs(rows @ weights - 1).max()))


def fits_of(runs: Sequence[Run], kernel: str) -> dict[str, tuple[str, Fit]]:
    """For the busiest process: each quantity's formula, and its fit."""

    def fitted(key: str, terms: Terms) -> Fit:
        return fit(runs, lambda run: run[key], terms)

    def abroad(n: float, p: float) -> float:
        return (1 - 1 / p) * n / p

    if kernel == "fourier_integral":  # One butterfly, with one all-to-all.
        return {
            "Messages": ("{:.2g} (P − 1)", fitted("most_messages", lambda _, p: [p - 1])),
            "Bytes sent": (
                "{:.2g} (1 − 1 / P) N / P",
                fitted("most_bytes", lambda n, p: [abroad(n, p)]),
            ),
            "Scalars": (
                "({1:.3g} log N {0:+.3g}) N / P",
                fitted("most_scalars", lambda n, p: [n / p, log2(n) * n / p]),
            ),
        }
    # Butterflies at every depth, of which all processes share those of the first log P.
    return {
        "Messages": (
            "({1:.2g} log P {0:+.2g}) (P − 1)",
            fitted("most_messages", lambda _, p: [p - 1, (p - 1) * log2(p)]),
        ),
        "Bytes sent": (
            "({1:.2g} log² P {0:+.2g}) (1 − 1 / P) N / P",
            fitted("most_bytes", lambda n, p: [abroad(n, p), log2(p) ** 2 * abroad(n, p)]),
        ),
        "Scalars": (
            "({1:.3g} log² N {0:+.3g}) N / P",
            fitted("most_scalars", lambda n, p: [n / p, log2(n) ** 2 * n / p]),
        ),
    }


def print_shares(runs: dict[tuple[str, int, int], Run]) -> None:
    rows = []
    for (kernel, n, processes), run in sorted(runs.items()):
        if n != SHOWN_SIZES[kernel]:
            continue
        serial = runs[kernel, n, 1]
        rows.append(
            [
                kernel,
                processes,
                f"{run['error']:.1e}",
                run["scalars"] / serial["serial_scalars"],
                run["most_scalars"] * processes / serial["serial_scalars"],
                run["most_entries"] * processes / serial["serial_entries"],
                run["most_memory"] / 2**20,
                run["most_messages"],
                run["most_bytes"] / 2**10,
            ]
        )
    header = ["Kernel", "P", "Error", "All scalars", "Busiest's scalars", "Busiest's entries"]
    print_table("Shares", [*header, "Peak MiB", "Messages", "KiB sent"], rows)


def print_times(runs: dict[tuple[str, int, int], Run]) -> None:
    rows = []
    for kernel, n in SHOWN_SIZES.items():
        one, two = runs[kernel, n, 1], runs[kernel, n, 2]
        for step, unit, factor in [("build", "s", 1), ("apply", "ms", 1000)]:
            times = [factor * one["serial_" + step], factor * one[step], factor * two[step]]
            rows.append([kernel, f"{step}, {unit}", *times, one[step] / two[step]])
    header = ["Kernel", "Step", "Without MPI", "One process", "Two", "One over two"]
    print_table("Two processes on two cores", header, rows)


def print_forecast(runs: dict[tuple[str, int, int], Run], tree_bytes: float) -> None:
    rows = []
    for kernel, n in SHOWN_SIZES.items():
        chosen = [run for key, run in runs.items() if key[0] == kernel and key[2] in (2, 4, 8, 16)]
        told = {}
        for name, (formula, own) in fits_of(chosen, kernel).items():
            told[name] = own.at(FORECAST_UNKNOWNS, FORECAST_PROCESSES)
            misfit = f"{100 * own.worst_misfit:.0f} %"
            rows.append([kernel, name, formula.format(*own.weights), misfit, f"{told[name]:.1e}"])
        two = runs[kernel, n, 2]
        work = told["Scalars"] * two["apply"] / two["most_scalars"]
        talk = told["Messages"] * LATENCY_SECONDS + told["Bytes sent"] / BYTES_PER_SECOND
        rows.append([kernel, "Seconds of arithmetic", "As on two processes", "", f"{work:.2g}"])
        rows.append([kernel, "Seconds of messages", "2 µs each, 1 GB/s", "", f"{talk:.2g}"])
    trees = f"{tree_bytes * FORECAST_UNKNOWNS:.1e}"
    rows.append(["Any", "Bytes beside the factors, in a build", f"{tree_bytes:.0f} N", "", trees])
    header = ["Kernel", "Of the busiest process", "Model", "Worst misfit", "Forecast"]
    print_table("A forecast for 10^8 unknowns on 1024 processes", header, rows)


def mpi(folder: Path) -> None:
    runs = read_runs(folder / "mpi.jsonl")
    print_shares(runs)
    print_times(runs)
    solves = read_runs(folder / "mpi_solves.jsonl")
    print_table(
        "Solving at N = 16384, to 1e-6",
        ["Kernel", "P", "Method", "Iterations", "Set-up, s", "One solve, s"],
        [
            [kernel, processes, run["method"], run["iterations"], run["set_up"], run["solve"]]
            for (kernel, _, processes), run in solves.items()
        ],
    )
    print_forecast(runs, float((folder / "mpi_trees.txt").read_text()))
