"""The plots that the docs show, each beside the results that it comes from."""

from pathlib import Path
from statistics import mean

import numpy as np
from matplotlib.figure import Figure
from results import read_rows, read_timings, read_trials

LABELS = {"automatic": "nested", "nested": "nested", "alternating": "the paper's"}


def save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
            axes.grid(alpha=0.3)
    figure.savefig(path, dpi=90)


def paper(folder: Path) -> None:
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    trees, levels, sizes = (figure.add_subplot(1, 3, k) for k in (1, 2, 3))
    errors = np.array([float(row["error"]) for row in read_rows(folder / "paper_trees.csv")])
    errors = errors.reshape(315, 315)
    figure.colorbar(trees.imshow(errors), label="relative error")
    row, column = divmod(int(errors.argmin()), 315)
    trees.plot(column, row, "o", color="red", fillstyle="none", clip_on=False, label="zero error")
    trees.set(title="Figure 2: all trees at N = 8", xlabel="column tree", ylabel="row tree")

    rows = read_rows(folder / "paper_levels.csv")
    numbers = sorted({int(r["level"]) for r in rows})
    for key, style, label in [
        ("random", "s-", "best of 1000 random"),
        ("true", "o-", "true"),
        ("found", "x--", "found"),
    ]:
        means = [mean(float(r[key]) for r in rows if int(r["level"]) == k) for k in numbers]
        levels.semilogy(numbers, means, style, label=label)
    levels.set(title="Figure 3: each level's partition", xlabel="level", ylabel="relative error")

    trials = [t for t in read_trials(folder / "paper_trials.csv") if t.family == "orthogonal"]
    ns = sorted({t.n for t in trials})
    for noise in (0.01, 0.03, 0.1):
        cells = [[t for t in trials if (t.n, t.noise) == (n, noise)] for n in ns]
        sizes.plot(ns, [mean(t.error for t in c) for c in cells], "x-", label=f"found, ε = {noise}")
        truth = [mean(t.true_error for t in c) for c in cells]
        sizes.plot(ns, truth, "ko", fillstyle="none", label="true trees" if noise == 0.1 else None)
        sizes.axhline(noise, color="grey", linestyle=":")
    sizes.set_xscale("log", base=2)
    sizes.set(
        title="Figure 4: error against size", xlabel="N", ylabel="relative error", yscale="log"
    )
    save(figure, folder / "paper.png")


def noise(folder: Path) -> None:
    trials = read_trials(folder / "noise.csv")
    noises = sorted({t.noise for t in trials})
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for k, family in enumerate(("orthogonal", "dft", "hadamard")):
        axes = figure.add_subplot(1, 3, k + 1)
        for method, style in (("nested", "o-"), ("alternating", "x--")):
            own = [t for t in trials if (t.method, t.family) == (method, family)]
            shares = [100 * mean(t.solved for t in own if t.noise == level) for level in noises]
            axes.plot(noises, shares, style, label=LABELS[method])
        axes.set(
            title=f"{family}, N = {trials[0].n}", xlabel="noise", ylabel="solved, %", ylim=(-4, 104)
        )
    save(figure, folder / "noise.png")


def search(folder: Path) -> None:
    timings = read_timings(folder / "search.json")
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot()
    for method, style in (("automatic", "o-"), ("alternating", "x--")):
        for family, colour in (("orthogonal", "C0"), ("dft", "C1")):
            keys = {2**k: f"{method}/{family}/{2**k}/0.1/1" for k in range(4, 13)}
            points = {n: timings[key]["seconds"] for n, key in keys.items() if key in timings}
            axes.plot(
                list(points),
                list(points.values()),
                style,
                color=colour,
                label=f"{LABELS[method]}, {family}",
            )
    axes.set_xscale("log", base=2)
    axes.set(
        xlabel="N",
        ylabel="seconds on one thread",
        yscale="log",
        title="Search and factor, at noise 0.1",
    )
    save(figure, folder / "time.png")


def entries(folder: Path) -> None:
    timings = read_timings(folder / "entries.json", "cpu_time")
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    for k, (key, label) in enumerate(
        [("seconds", "seconds"), ("entries", "entries read"), ("bytes", "peak bytes")]
    ):
        axes = figure.add_subplot(1, 3, k + 1)
        for case in (
            "dft/unknown/none",
            "hadamard/unknown/none",
            "orthogonal/unknown/none",
            "helmholtz/unknown/0.001",
            "fourier_integral/unknown/0.001",
        ):
            names = {2**bits: f"{case}/{bits}" for bits in range(10, 21)}
            points = {n: timings[name][key] for n, name in names.items() if name in timings}
            axes.plot(
                list(points),
                list(points.values()),
                "o-",
                label=case.split("/")[0] if k == 0 else None,
            )
        axes.set_xscale("log", base=2)
        axes.set(xlabel="N", ylabel=label, yscale="log")
        axes.grid(alpha=0.3)
    save(figure, folder / "entries.png")
