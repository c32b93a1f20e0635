"""The paper's tables, from the records of the runs."""

from itertools import combinations
from typing import Any

import numpy as np

import lspm_jax as lspm
from benchmarks.common import show
from benchmarks.paper import published

# By setting, by method, by seed.
Records = dict[str, dict[str, dict[int, dict[str, Any]]]]

_TABLES = {
    "Time and recovery": (
        "seconds",
        "converged",
        "Procrustes",
        "with MCMC",
        "right dimension",
        "α",
        "AUROC",
        "AUPR",
    ),
    "Posterior predictive checks": published.COLUMNS[4:],
}


def write_tables(records: Records) -> str:
    text = "Means (standard deviations) over networks. Published times are from another machine.\n"
    for title, columns in _TABLES.items():
        rows = [row for name, methods in records.items() for row in _rows(name, methods)]
        kept = [row for row in rows if any(x in row for x in columns)]
        names = ("setting", "method", "networks", *columns)
        text += f"\n## {title}\n\n" + show([{x: row.get(x, "") for x in names} for row in kept])
    between = [
        {
            "network": name,
            "first": a,
            "second": b,
            "Procrustes": _correlation(methods[a][0], methods[b][0]),
        }
        for name, methods in records.items()
        if not name.startswith("Study")
        for a, b in combinations(methods, 2)
    ]
    return text + ("\n## Between methods\n\n" + show(between) if between else "")


def _rows(name: str, methods: dict[str, dict[int, dict[str, Any]]]) -> list[dict[str, Any]]:
    rows = []
    for method, table in (
        ("published VI", published.VARIATIONAL),
        ("published MCMC", published.MCMC),
    ):
        figures = zip(published.COLUMNS, table[name], strict=True)
        rows.append({"method": method, **{x: f"{y:,g}" for x, y in figures if not np.isnan(y)}})
    rows[0]["with MCMC"] = published.WITH_MCMC[name]
    sampled = methods.get("MCMC", {})
    for method, by_seed in methods.items():
        runs = list(by_seed.values())
        row = {x: _mean([run[x] for run in runs]) for x in runs[0] if np.isscalar(runs[0][x])}
        if method != "MCMC" and (shared := by_seed.keys() & sampled.keys()):
            row["with MCMC"] = _mean(
                [_correlation(by_seed[seed], sampled[seed]) for seed in shared]
            )
        rows.append({"method": method, "networks": len(runs), **row})
        if method == "refined":
            observed = {x: row[f"observed {x}"] for x in ("density", "transitivity")}
            rows.insert(0, {"method": "observed", **observed})
    return [{"setting": name, **row} for row in rows]


def _correlation(first: dict[str, Any], second: dict[str, Any]) -> float:
    return lspm.procrustes_correlation(first["positions"], second["positions"])


def _mean(values: list[float]) -> str:
    return f"{np.mean(values):.3f}" + (
        f" ({np.std(values, ddof=1):.3f})" if len(values) > 1 else ""
    )
