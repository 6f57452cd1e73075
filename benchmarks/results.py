"""Reads what the benchmark programs write, and prints tables in Markdown."""

import csv
import json
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

Timings = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Trial:
    method: str
    family: str
    bits: int
    n: int
    noise: float
    error: float
    true_error: float
    status: str

    def is_within(self, ratio: float) -> bool:
        return self.error <= ratio * self.true_error + (1e-10 if self.bits == 64 else 1e-5)

    @property
    def solved(self) -> bool:
        return self.is_within(1.001)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_trials(path: Path) -> list[Trial]:
    return [
        Trial(
            row["method"],
            row["family"],
            int(row["bits"]),
            int(row["n"]),
            float(row["noise"]),
            float(row["error"]),
            float(row["true_error"]),
            row["status"],
        )
        for row in read_rows(path)
    ]


def case_of(run_name: str) -> str:
    return run_name.removesuffix("/real_time").split("/iterations:")[0]


def read_labels(path: Path) -> dict[str, str]:
    runs = json.loads(path.read_text())["benchmarks"]
    return {case_of(run["run_name"]): run.get("label", "") for run in runs}


def read_timings(path: Path, clock: str = "real_time") -> Timings:
    """The medians over the repetitions of each case: its `seconds`, and its counters."""
    runs = defaultdict(list)
    for run in json.loads(path.read_text())["benchmarks"]:
        if run["run_type"] == "iteration":
            runs[case_of(run["run_name"])].append(run | {"seconds": run[clock] * 1e-9})
    return {
        name: {
            key: statistics.median(run[key] for run in repeats)
            for key, value in repeats[0].items()
            if isinstance(value, float)
        }
        for name, repeats in runs.items()
    }


def shown(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n")
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(shown, row)) + " |")
    print()
