"""The report: one HTML file that loads nothing from outside."""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from lspm_jax.display.choosing import one_network
from lspm_jax.display.nodes import degrees, names
from lspm_jax.display.plots.adjacency import plot_adjacency
from lspm_jax.display.plots.check import AGREEMENTS, plot_check
from lspm_jax.display.plots.contrast import checked_contrast, plot_contrast
from lspm_jax.display.plots.curves import plot_calibration, plot_precision_recall, plot_roc
from lspm_jax.display.plots.paths import plot_paths
from lspm_jax.display.plots.roles import plot_roles
from lspm_jax.display.plots.shrinkage import plot_shrinkage
from lspm_jax.display.plots.traces import plot_traces
from lspm_jax.display.report.effects import effects
from lspm_jax.display.report.map_data import map_data
from lspm_jax.display.report.picture import Picture
from lspm_jax.display.report.stacks import stack_tables
from lspm_jax.display.style import printable, require_fit
from lspm_jax.network import InputError, layers_of
from lspm_jax.network.atomic import atomic_write
from lspm_jax.results.advice import advice
from lspm_jax.results.checks.check import STATISTICS, Check
from lspm_jax.results.cohorts.contrast import LEVEL, in_words
from lspm_jax.results.doubts.verdict import trust
from lspm_jax.results.fit import Fit
from lspm_jax.results.methods import paragraph
from lspm_jax.results.references import bibtex_for
from lspm_jax.results.stacks.fit import StackFit
from lspm_jax.results.summary import HEADINGS, about_dimensions, details, dimension_rows, findings
from lspm_jax.results.wording import (
    NO_STRUCTURE,
    Spelling,
    by_distance,
    how_to_read_the_map,
    pair_of_alpha,
    plural,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINKS = 20  # in each table
_DRAWN_DYADS = 5e7  # for the checks of all layers or times together
_JUMP = 2.0  # how many times every δ before it a δ must be to stand out
_PREDICTORS = {
    "bernoulli": "the log odds of an edge",
    "poisson": "the log of the expected count",
    "negative_binomial": "the log of the expected count",
    "normal": "the expected weight, in units of the scale,",
    "correlation": "the log of the expected weight above the baseline",
    "hurdle": "the log odds of an edge (and, times the slope, to its log weight)",
    "ordinal": "the log odds of a higher level",
}


def write_report(
    fit: Fit, path: str | os.PathLike[str], *, title: str | None = None, contrast: Any = None
) -> None:
    """Write the findings, an interactive map, the coefficients, the checks and the methods.

    The file holds the nodes' labels and attributes, and the edges that it draws. A failure leaves
    an earlier file as it was. For a cohort, `contrast` is a table that `fit.contrast` gave, or a
    variable's name, or a list of those. Picking a node on the map lists its ties, its nearest nodes
    and its likeliest missing ties.
    """
    write_page(fit, path, title, None, contrast)


def write_page(
    fit: Fit,
    path: str | os.PathLike[str],
    title: str | None,
    as_flags: Spelling | None,
    contrast: Any = None,
) -> None:
    """With `as_flags` the page is for a user of the command, and names no Python."""
    require_fit(fit)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    given = [] if contrast is None else contrast if isinstance(contrast, list) else [contrast]
    contrasts = [_contrast(fit, checked_contrast(fit, x)) for x in given]
    with atomic_write(path) as file:
        file.write(_page(fit, title, as_flags, contrasts).encode("utf-8", "backslashreplace"))


def _page(fit: Fit, title: str | None, as_flags: Spelling | None, contrasts: list[Any]) -> str:
    from jinja2 import Environment, StrictUndefined

    def asset(name: str) -> str:
        return (files("lspm_jax.display.report") / "page" / name).read_text("utf-8")

    jinja = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    stack = _stack(fit)
    check = _if_possible(_checks if stack else _check, fit)
    return jinja.from_string(asset("report.html")).render(
        title=printable(title or f"A latent map of {plural(fit.network.n_nodes, 'node')}"),
        fit=fit,
        findings=findings(fit),
        headings=HEADINGS,
        trust=trust(fit, check.get("by_layer")),
        advice=advice(fit),
        details=details(fit),
        spell=as_flags or str,
        validator="lspm-jax compare" if as_flags else "cross_validate",
        binary=all(view.model.likelihood.binary for view in fit._views),
        stack=stack,
        contrasts=contrasts,
        map=fit.model._has_map and _map(fit),
        no_structure=NO_STRUCTURE,
        by_distance=by_distance(fit.model),
        how_to_read=how_to_read_the_map(fit.model),
        pair_of_alpha=pair_of_alpha(fit.model),
        roles=fit.n_roles
        and Picture(4.2 * -(-fit.n_roles // 2), lambda x: plot_roles(fit, figure=x)),
        effects=effects(fit),
        predictor=_PREDICTORS.get(str(fit.model.family), "η"),
        jumps=_jumps(fit),
        about_dimensions=about_dimensions(fit),
        methods=(methods := paragraph(fit)),
        bibtex=bibtex_for(methods),
        dimension_rows=dimension_rows(fit),
        shrinkage=fit.model._has_map
        and Picture(3.4, lambda figure: plot_shrinkage(fit, figure=figure)),
        traces=Picture(3.2, lambda figure: plot_traces(fit, figure=figure)),
        check=check,
        surprises=_if_possible(_surprises, fit),
        predictions=_if_possible(_predictions, fit),
        asset=asset,
    )


def _map(fit: Fit) -> dict[str, Any]:
    from plotly.offline import get_plotlyjs

    sized = np.ptp(degrees(fit.network)) > 0
    return {"data": map_data(fit), "sized": sized, "library": get_plotlyjs()}


def _stack(fit: Fit) -> dict[str, Any] | None:
    def paths(figure: Figure) -> None:
        plot_paths(fit, dims="all", ax=figure.add_subplot())

    tables = stack_tables(fit)
    return tables and tables | {"paths": Picture(6.4, paths) if tables["movers"] else None}


def _contrast(fit: Fit, table: Any) -> dict[str, Any]:
    top, called = table.head(max((table.q_value <= LEVEL).sum(), 5)), names(fit.network)
    rows = [
        [
            called[node],
            f"{x.shift:.3g}",
            f"{x.shift_se:.2g}",
            f"{x.p_value:.2g}",
            f"{x.q_value:.2g}",
        ]
        for node, x in zip(fit.network.index_of(top.index), top.itertuples(), strict=True)
    ]
    return {
        "title": f"What differs by {printable(table.attrs['variable'])}",
        "lines": list(map(printable, in_words(table))),
        "picture": Picture(7, lambda figure: plot_contrast(fit, table, ax=figure.add_subplot())),
        "rows": [["node", "shift", "its SE", "family-wise p", "q-value"], *rows],
    }


def _ties(fit: Fit) -> str:
    """What the AUROC tells apart."""
    if threshold := fit.check().threshold:
        return f"weights above {threshold:.3g} from the others"
    signed = (fit.network.weights < 0).any()
    return "positive edges from all other pairs" if signed else "edges from non-edges"


def _jumps(fit: Fit) -> bool:
    """Whether δ stands out at the first dimension that is not effective."""
    delta, end = fit.shrinkage, fit.n_dims
    return 0 < end == np.argmax(np.r_[delta, 0]) and delta[end] > _JUMP * max(*delta[:end], 1)


def _if_possible(section: Callable[[Any], dict[str, Any]], fit: Fit) -> dict[str, Any]:
    """A user's family need not draw or predict. The page then gives the reason instead."""
    try:
        return {"refusal": None, **section(fit)}
    except InputError as error:
        return {"refusal": str(error)}


def _statistics(check: Check) -> list[dict[str, Any]]:
    table = check.to_frame()
    titles = STATISTICS | AGREEMENTS
    return [
        {
            "name": titles.get(name, name),
            "observed": "" if name in AGREEMENTS else _digits(row.observed),
            "mean": _digits(row["mean"]),
            "range": f"{_digits(row.low)} to {_digits(row.high)}",
            "missed": name in STATISTICS and check._misses(name),
        }
        for name, row in sorted(table.iterrows(), key=lambda item: item[0] in AGREEMENTS)
    ]


def _check(fit: Fit) -> dict[str, Any]:
    check = fit.check()
    height = 5 if fit.model.likelihood.binary else 7
    picture = Picture(height, lambda figure: plot_check(fit, figure=figure))
    return {"result": check, "rows": _statistics(check), "picture": picture, "ties": _ties(fit)}


def _checks(fit: StackFit) -> dict[str, Any]:
    """One picture for all layers or times, and a row for each."""
    dyads = len(fit.network.names) * fit.network.n_nodes**2
    checks = fit.check(draws=int(np.clip(_DRAWN_DYADS / dyads, 20, 100)))
    rows: list[dict[str, Any]] = [
        {
            "name": printable(name),
            "auroc": check.auroc,
            "scores": ["" if np.isnan(x) else f"{x:.3f}" for x in (check.auroc, check.aupr)],
            "missed": [row["name"] for row in _statistics(check) if row["missed"]],
        }
        for name, check in checks.items()
    ]
    count = len(STATISTICS.keys() & {x for check in checks.values() for x in check.statistics})
    return {
        "rows": rows,
        "aurocs": [row["auroc"] for row in rows if np.isfinite(row["auroc"])],
        "by_layer": checks,
        "picture": Picture(0.6 + 2.5 * -(-count // 3), lambda x: plot_check(checks, figure=x)),
    }


def _predictions(fit: Fit) -> dict[str, Any]:
    def curves(figure: Figure) -> None:
        plots = (plot_roc, plot_precision_recall, plot_calibration)
        for plot, ax in zip(plots, figure.subplots(1, 3), strict=True):
            plot(fit, ax=ax)

    return {
        "which": one_network(fit)[1],
        "links": _link_rows(fit, fit.top_links),
        "curves": Picture(3.3, curves),
        "adjacency": Picture(4.4, lambda figure: plot_adjacency(fit, labels=False, figure=figure)),
    }


def _surprises(fit: Fit) -> dict[str, Any]:
    return {"links": _link_rows(fit, fit.surprising_links)}


def _link_rows(fit: Fit, ranked: Callable[[int], Any]) -> list[list[str]]:
    """The first few pairs of each layer as a table of text, headings first. Empty without any."""
    net, called = fit.network, np.array(names(fit.network), object)
    top = ranked(max(_LINKS // len(layers_of(net)), 1))
    binary = all(view.model.likelihood.binary for view in fit._views)
    decimals = 0 if top.prediction.min() >= 100 else 3
    weights = [top["weight"].fillna(1).map("{:,.6g}".format)] if "weight" in top else []
    headings = [*(("from", "to") if net.directed else ("node", "node")), *net._axes]
    headings += ["weight"] * len(weights) + ["probability" if binary else "expected weight"]
    columns: list[Any] = [called[net.index_of(top[end])] for end in ("source", "target")]
    columns += [top[kind].map(printable) for kind in net._axes]
    columns += [*weights, [f"{x:,.{decimals}f}" for x in top.prediction]]
    return [headings, *map(list, zip(*columns, strict=True))] if len(top) else []


def _digits(value: float) -> str:
    """Three digits, trailing zeros included."""
    return f"{value:,.0f}" if 999 < abs(value) < 1e9 else f"{value:#.3g}".rstrip(".")
