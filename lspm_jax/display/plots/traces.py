"""The way to a fit, step by step."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lspm_jax.display import style
from lspm_jax.results.fit import Fit
from lspm_jax.results.wording import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_SMOOTHED = 25  # steps
_DASHES = ("-", "--", "-.", ":")
_LAST_RISE = (
    "A last rise at the end of the refinement is expected: once the ELBO has levelled off, the"
    " steps shrink to zero, which removes their noise."
)


def plot_traces(fit: Fit, *, figure: Figure | None = None) -> Figure:
    """The ELBO of each restart and each refinement. After MCMC, α and log density by chain.

    Each ELBO axis is cut off below, since the first steps would flatten all the rest.
    """
    style.require_fit(fit)
    count = 2 if fit.draws or len(fit.history.refinement_dims) else 1
    axes = style.panels(style.canvas(figure, (8 if count == 2 else 4.8, 3.3)), count)
    if fit.draws:
        alphas = np.atleast_3d(fit.draws["alpha"])  # a stack has one for each layer or time
        _chains(axes[0], alphas.mean(axis=2), "α" if alphas.shape[2] == 1 else "Mean α")
        _chains(axes[1], -fit.draws["potential_energy"], "Log density")
        handles, names = axes[0].get_legend_handles_labels()
        style.legend(axes[0].figure, handles, names, loc="outside upper center", ncols=6)
    else:
        _restarts(axes[0], fit)
        if count == 2:
            _refinements(axes[1], fit)
            style.small_print(axes[1].figure, [_LAST_RISE] * (fit.model.bound == "draws"), 130)
    return style.figure_of(axes[0])


def _restarts(ax: Axes, fit: Fit) -> None:
    traces, best = fit.history.traces, int(np.argmax(fit.restart_elbos))
    lines = [_trace(ax, trace, color=style.GREY, lw=0.8, alpha=0.6) for trace in traces]
    lines[best].set(color=style.BLUE, lw=1.8, alpha=1, zorder=3, label="best restart")
    if len(lines) > 1:
        lines[best - 1].set_label(plural(len(lines) - 1, "other"))
    ax.set_title("Search", fontsize="medium")
    _finish(ax, traces, "Sweep" if fit.method == "paper" else "Step")


def _refinements(ax: Axes, fit: Fit) -> None:
    dims, traces = fit.history.refinement_dims, fit.history.refinement_traces
    title = "Refinement"
    if fit.model.bound == "draws" and traces.shape[1] > _SMOOTHED:  # a step's ELBO is one draw's
        windows = np.lib.stride_tricks.sliding_window_view(traces, _SMOOTHED, axis=1)
        traces = np.pad(windows.mean(axis=2), [(0, 0), (_SMOOTHED - 1, 0)], constant_values=np.nan)
        title += f", mean of {_SMOOTHED} steps"
    for k, size in enumerate(np.unique(dims)):
        look = {"color": style.PALETTE[k % 6], "ls": _DASHES[k % len(_DASHES)], "lw": 1.0}
        lines = [_trace(ax, trace, **look) for trace in traces[dims == size]]
        lines[0].set_label(plural(size, "dimension"))
    ax.set_title(title, fontsize="medium")
    _finish(ax, traces, "Step")


def _trace(ax: Axes, trace: np.ndarray, **look: Any) -> Line2D:
    """A line that ends in a dot, so that a run of one step is still seen."""
    steps = np.flatnonzero(np.isfinite(trace))
    ends = [len(steps) - 1] if len(steps) else []
    return ax.plot(steps + 1, trace[steps], marker="o", ms=3, markevery=ends, **look)[0]


def _finish(ax: Axes, traces: np.ndarray, unit: str) -> None:
    runs = [trace[np.isfinite(trace)] for trace in traces if np.isfinite(trace).any()]
    if runs:
        top = max(run.max() for run in runs)
        early = np.median([run[len(run) // 8] for run in runs])
        span = max(top - early, 1.5 * (top - min(run[-1] for run in runs)), 1.0)
        span = min(span, top - min(run.min() for run in runs) + 1)
        ax.set_ylim(top - 1.05 * span, top + 0.08 * span)
    ax.set(xlabel=unit, ylabel="ELBO")
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    style.whole_ticks(ax)
    style.legend(ax, *ax.get_legend_handles_labels(), loc="best", handlelength=2.6)


def _chains(ax: Axes, draws: np.ndarray, name: str) -> None:
    for k, chain in enumerate(draws):
        color = style.PALETTE[k % len(style.PALETTE)]
        ax.plot(np.arange(len(chain)) + 1, chain, color=color, lw=0.7, label=f"chain {k + 1}")
    ax.set(xlabel="Draw", ylabel=name)
    style.whole_ticks(ax)
