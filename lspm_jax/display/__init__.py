"""Plots and the HTML report. Nothing here shows a window or changes matplotlib's settings."""

from lspm_jax.display.adjacency import plot_adjacency
from lspm_jax.display.check import plot_check
from lspm_jax.display.curves import plot_calibration, plot_precision_recall, plot_roc
from lspm_jax.display.maps import plot_map, plot_pairs
from lspm_jax.display.procrustes import plot_procrustes
from lspm_jax.display.report import write_report
from lspm_jax.display.shrinkage import plot_shrinkage
from lspm_jax.display.traces import plot_traces

__all__ = [
    "plot_adjacency",
    "plot_calibration",
    "plot_check",
    "plot_map",
    "plot_pairs",
    "plot_precision_recall",
    "plot_procrustes",
    "plot_roc",
    "plot_shrinkage",
    "plot_traces",
    "write_report",
]
