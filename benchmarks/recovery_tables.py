"""The tables of how often each search finds the trees."""

from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from results import Trial, print_table, read_rows, read_trials

FLAT = ("orthogonal", "unitary", "dft", "hadamard", "dft2")
UNEVEN = ("gaussian", "kronecker", "identity", "wavelet")
NOISES = (0.0, 0.01, 0.03, 0.1)


def count(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}" if outcomes else "not run"


def recovery(folder: Path) -> None:
    trials = read_trials(folder / "recovery.csv") + read_trials(folder / "recovery_large.csv")
    small = [2**k for k in range(2, 11)]
    cases = [
        ("all nine exact families", FLAT + UNEVEN, small, [0.0], 1.001),
        (", ".join(FLAT), FLAT, small, [0.01, 0.1], 1.001),
        ("the same five", FLAT, [128, 1024], [0.5], 1.001),
        ("orthogonal, dft, hadamard", FLAT, [4096], [0.0, 0.1], 1.001),
        ("orthogonal", FLAT, [16384], [0.1], 1.001),
        ("the DFT, scaled over six orders of magnitude", ("scaled_dft",), [256], [0.0], 1.001),
        ("the DFT, with a tenth of its lines zero", ("zeroed_dft",), [256], [0.0], 1.001),
        (", ".join(UNEVEN) + ", within 1.05", UNEVEN, [128], [0.01, 0.1], 1.05),
    ]
    rows = []
    for name, families, sizes, noises, ratio in cases:
        chosen = [t for t in trials if t.family in families and t.n in sizes and t.noise in noises]
        cells: dict[tuple[object, ...], list[bool]] = {}
        for t in chosen:
            cells.setdefault((t.family, t.n, t.noise, t.bits), []).append(t.is_within(ratio))
        solved = [
            count([t.is_within(ratio) for t in chosen if t.bits == bits]) for bits in (64, 32)
        ]
        span = "4 to 1024" if sizes == small else ", ".join(map(str, sizes))
        worst = count(min(cells.values(), key=mean, default=[]))
        rows.append([name, span, ", ".join(f"{noise:g}" for noise in noises), *solved, worst])
    header = ["Families", "N", "Noise", "Double precision", "Single precision", "Worst case"]
    print_table("Instances solved", header, rows)


def paper(folder: Path) -> None:
    errors = sorted(float(row["error"]) for row in read_rows(folder / "paper_trees.csv"))
    header = ["Pairs of trees", "With an error below 1e-10", "Least error", "Second least"]
    print_table("Figure 2", header, [[len(errors), sum(e < 1e-10 for e in errors), *errors[:2]]])

    levels = read_rows(folder / "paper_levels.csv")
    print_table(
        "Figure 3",
        ["Level", "Found", "True partition", "Best of 1000 random"],
        [
            [
                level,
                *(
                    mean(float(r[key]) for r in levels if r["level"] == level)
                    for key in ("found", "true", "random")
                ),
            ]
            for level in sorted({row["level"] for row in levels})
        ],
    )

    trials = read_trials(folder / "paper_trials.csv")
    sizes = sorted({t.n for t in trials})

    def cell(family: str, n: int, noise: float) -> list[Trial]:
        return [t for t in trials if (t.family, t.n, t.noise) == (family, n, noise)]

    def errors_of(some: list[Trial]) -> str:
        return f"{mean(t.error for t in some):.3g} ({mean(t.true_error for t in some):.3g})"

    columns = [f"ε = {noise:g}" for noise in NOISES]
    rows = [[str(n), *(errors_of(cell("orthogonal", n, noise)) for noise in NOISES)] for n in sizes]
    print_table("Figure 4", ["N", *columns], rows)
    rows = []
    for family in ("orthogonal", "dft"):
        cells = [cell(family, sizes[-1], noise) for noise in NOISES]
        rows.append([f"{family}, solved", *(count([t.solved for t in c]) for c in cells)])
        rows.append([f"{family}, nested", *(count([t.status == "ok" for t in c]) for c in cells)])
    retried = read_trials(folder / "paper_retries.csv")
    for family in ("orthogonal", "dft"):
        cells = [[t for t in retried if (t.family, t.noise) == (family, noise)] for noise in NOISES]
        solved = [count([t.solved for t in c]) for c in cells]
        rows.append([f"{family}, solved with retries", *solved])
    print_table("Table 1", ["", *columns], rows)
