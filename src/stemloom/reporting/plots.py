"""The plots that a run logs."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stemloom.evaluation.scores import BOUNDS
from stemloom.reporting.tables import format_filter
from stemloom.training.history import curves


def _save(figure: Figure, title: str, synthetic: bool, path: Path) -> None:
    figure.suptitle(title + (" (synthetic data)" if synthetic else ""))
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def literal(name: str) -> str:
    return name.replace("$", r"\$")  # matplotlib reads $...$ as a formula


def plot_blending(search: dict[str, Any], synthetic: bool, path: Path) -> None:
    """Figure 3 of Uhlich et al. (2017): the gain over the mixture against a member's weight."""
    sweeps = search["sweeps"]
    figure = Figure((6.5 * len(sweeps), 4.2), layout="constrained")
    for axes, sweep in zip(figure.subplots(1, len(sweeps), squeeze=False)[0], sweeps, strict=True):
        chosen = search["weights"][sweep["member"]]
        for source, gains in sweep["sdr_gain"].items():
            (line,) = axes.plot(sweep["lambda"], np.array(gains, float), label=literal(source))
            at = np.interp(chosen[source], sweep["lambda"], np.array(gains, float))
            axes.plot(chosen[source], at, "o", color=line.get_color())
        axes.plot(sweep["lambda"], sweep["mean_sdr_gain"], "k--", label="mean")
        axes.set_xlabel(f"λ, the weight of {sweep['member']} (dots: chosen)")
        axes.set_ylabel("SDR gain over the mixture (dB)")
        axes.legend(fontsize="small")
    _save(figure, f"Blending on valid, filter: {format_filter(search)}", synthetic, path)


def plot_systems(systems: dict[str, dict[str, Any]], synthetic: bool, path: Path) -> None:
    sources = list(next(iter(systems.values()))["sdr"])
    figure = Figure((2 + 2.2 * len(sources), 1.4 + 0.3 * len(systems)), layout="constrained")
    panels = figure.subplots(1, len(sources), sharex=True, sharey=True)
    for axes, source in zip(panels, sources, strict=True):
        values = np.array([scores["sdr"][source] for scores in systems.values()], float)
        colours = ["0.65" if name in BOUNDS else "C0" for name in systems]
        axes.bar_label(axes.barh(list(systems), values, color=colours), fmt="%.1f", padding=2)
        axes.set(title=literal(source), xlabel="SDR (dB)", xmargin=0.2)
    panels[0].invert_yaxis()
    _save(figure, "Median SDR on test", synthetic, path)


def plot_curves(curves: dict[str, dict[str, Any]], synthetic: bool, path: Path) -> None:
    """Figures 1.6 and 1.8 of Nugraha et al. (2018)."""
    steps = {name: curve for name, curve in curves.items() if name.endswith(".steps")}
    updates = {name: curve for name, curve in curves.items() if name not in steps}
    step_label = "step (0: DNN0, odd: spatial updates, even: a fitting DNN)"
    groups = [pair for pair in [(step_label, steps), ("spatial updates", updates)] if pair[1]]
    figure = Figure((6 * len(groups), 4.2), layout="constrained")
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (label, group) in zip(panels, groups, strict=True):
        for name, curve in group.items():
            axes.plot(list(map(int, curve)), np.array([*curve.values()], float), "o-", label=name)
        axes.set(xlabel=label, ylabel="SDR (dB)")
        axes.locator_params(axis="x", integer=True)
        axes.legend(fontsize="small")
    _save(figure, "Mean SDR on test through EM", synthetic, path)


def plot_losses(histories: dict[str, dict[str, list]], synthetic: bool, path: Path) -> None:
    """`histories` maps member and then source to the points of its training."""
    figure = Figure((5.5 * len(histories), 4.2), layout="constrained")
    panels = figure.subplots(1, len(histories), squeeze=False)[0]
    for axes, (member, sources) in zip(panels, histories.items(), strict=True):
        for source, points in sources.items():
            steps, valid, stages = (
                np.array([point[key] for point in points])
                for key in ("step", "valid_loss", "stage")
            )
            on_train, on_valid = (
                np.concatenate(x).T for x in zip(*map(curves, points), strict=True)
            )
            (line,) = axes.plot(*on_valid, ".-", label=literal(source))
            axes.plot(*on_train, ":", color=line.get_color())
            ends = np.diff(stages, append=stages[-1]) > 0
            axes.plot(steps[ends], valid[ends], "o", color=line.get_color(), fillstyle="none")
            if 0 < 20 * valid.min() < valid.max():  # stages may have losses of their own
                axes.set_yscale("log")
        axes.set(title=member, xlabel="step (rings: the end of a stage)", ylabel="loss")
        axes.legend(fontsize="small")
    _save(figure, "Loss on valid (solid) and train (dotted)", synthetic, path)


def plot_search(
    importance: dict[str, float],
    points: dict[str, list[tuple[Any, float, bool]]],
    logarithmic: list[str],
    early: bool,
    path: Path,
) -> None:
    """`points` has, for each key, each trial's value, its score, and whether it ran to its end."""
    columns = min(3, len(points) + 1)
    rows = len(points) // columns + 1
    figure = Figure((4.2 * columns, 3.4 * rows), layout="constrained")
    bars, *panels = figure.subplots(rows, columns, squeeze=False).flatten()
    bars.barh(list(map(literal, importance)), [100 * share for share in importance.values()])
    bars.set(xlabel="importance (% of the variance)")
    bars.invert_yaxis()
    for axes, (key, trials) in zip(panels, points.items(), strict=False):
        numeric = all(type(value) in (int, float) for value, _, _ in trials)
        for complete, style, label in [(True, "o", "trained in full"), (False, "x", "stopped")]:
            own = [(x if numeric else str(x), y) for x, y, ended in trials if ended == complete]
            if own:
                axes.plot(*zip(*own, strict=True), style, label=label)
        axes.set(xlabel=literal(key), ylabel=f"{'early ' * early}SDR on valid (dB)")
        if key in logarithmic:
            axes.set_xscale("log")
    panels[0].legend(fontsize="small")
    for axes in panels[len(points) :]:
        axes.set_visible(False)
    _save(figure, "Which parameters mattered", False, path)
