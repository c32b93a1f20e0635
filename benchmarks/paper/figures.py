"""The paper's figures, from the records and the saved fits."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lspm_jax as lspm
from benchmarks.paper.jobs import SETTINGS, Job, Setting
from benchmarks.paper.tables import Records


def write_figures(records: Records, out: Path) -> None:
    figures = {}
    for study in ("Study 1", "Study 2"):
        settings = [x for x in SETTINGS if x.name.startswith(study) and x.name in records]
        if settings:
            figures[f"{study} shrinkage"] = _shrinkage(records, settings)
            figures[f"{study} alpha"] = _alpha(records, settings)
    for setting in (x for x in SETTINGS if x.name in records):
        if setting.study is None or setting.n == 100:
            figures |= _of_one_network(records, setting, out)
    for name, figure in figures.items():
        figure.savefig(
            out / f"{name.replace(', p =', ' p').replace(', n =', ' n').replace(' ', '_')}.png",
            dpi=130,
        )


def _panels(count: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(3.2 * min(count, 3), 3 * -(-count // 3)), layout="constrained")
    axes = figure.subplots(-(-count // 3), min(count, 3), sharey=True, squeeze=False).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _shrinkage(records: Records, settings: list[Setting]) -> Figure:
    figure, axes = _panels(len(settings))
    for ax, setting in zip(axes, settings, strict=True):
        runs = records[setting.name].get("search only", {}).values()
        if runs:
            ax.boxplot(
                np.array([run["shrinkage"] for run in runs]), medianprops={"color": "#0072B2"}
            )
        true = setting.study["shrinkage"][: setting.max_dim]
        ax.plot(np.arange(1, len(true) + 1), true, "x", color="#D55E00", label="truth", zorder=3)
        ax.set(title=setting.name, xlabel="dimension", yscale="log")
    axes[0].set_ylabel("shrinkage δ, search only")
    axes[0].legend()
    return figure


def _alpha(records: Records, settings: list[Setting]) -> Figure:
    figure, axes = _panels(len(settings))
    for ax, setting in zip(axes, settings, strict=True):
        methods = {k: x for k, x in records[setting.name].items() if k != "scaling start"}
        alphas = [[run["α"] for run in runs.values()] for runs in methods.values()]
        ax.boxplot(
            alphas,
            tick_labels=[x.replace(" ", "\n") for x in methods],
            medianprops={"color": "#0072B2"},
        )
        ax.axhline(setting.study["alpha"], color="#D55E00", linestyle="--", label="truth")
        ax.set_title(setting.name)
    axes[0].set_ylabel("α")
    axes[0].legend()
    return figure


def _of_one_network(records: Records, setting: Setting, out: Path) -> dict[str, Figure]:
    paths = {x: Job(setting, x, 0).path(out, ".npz") for x in ("refined", "MCMC")}
    fits = {method: lspm.load(path) for method, path in paths.items() if path.exists()}
    if "refined" not in fits:
        return {}
    fit = fits["refined"]
    colour = "group" if "group" in fit.network.attributes else None
    start = np.array(records[setting.name]["scaling start"][0]["positions"])
    figures = {
        "shrinkage and variance": lspm.plot_shrinkage(fit),
        "map": lspm.plot_map(fit, color=colour),
        "pairs": lspm.plot_pairs(fit, color=colour),
        "to the start": lspm.plot_procrustes(fit, start, color=colour, scale=True),
    }
    if "MCMC" in fits:
        figures["to MCMC"] = lspm.plot_procrustes(fit, fits["MCMC"], color=colour)
        figures["MCMC pairs"] = lspm.plot_pairs(fits["MCMC"], color=colour)
    return {f"{setting.name} {name}": figure for name, figure in figures.items()}
