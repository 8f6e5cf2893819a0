"""A study's table as LaTeX, and its outcome in words."""

import re
from typing import Any

import pandas as pd

from trendscope.presentation import references
from trendscope.report.tables import json_value
from trendscope.runner.diagnostics.calibration import TOO_LIBERAL

_LATEX_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def latex_table(table: pd.DataFrame) -> str:
    """Return a LaTeX tabular that needs no package. Epidemic tables get a column for each alpha."""
    if "table" in table:
        text = table["rate"].map("{:.3f}".format)
        if "published" in table:
            text = text + table["published"].map(" ({:.3f})".format)
        table = table.assign(text=text).pivot_table(
            "text", ["table", "n_times", "n_series"], "alpha", "first", sort=False
        )
        table = table.rename(columns="alpha = {:g}".format).reset_index()
    else:
        table = table[["method", "setting", "runs", "rate", "standard_error"]]
    header, *rows = (
        " & ".join(map(_escape_latex, row)) + r" \\"
        for row in [table.columns, *table.itertuples(index=False)]
    )
    begin = r"\begin{tabular}{" + "l" * len(table.columns) + "}"
    lines = [begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _escape_latex(value: object) -> str:
    return re.sub(
        r"[\\~^&%$#_{}]", lambda match: _LATEX_ESCAPES.get(match[0], "\\" + match[0]), str(value)
    )


def summarise_study(name: str, table: pd.DataFrame, runs: int) -> dict[str, Any]:
    """Return the contents of a study's summary.json."""
    is_epidemic = "table" in table
    n_real = table["dataset"].count() if "dataset" in table else 0  # cells with real noise
    noise = "simulated data"
    if n_real:
        noise = "real noise and simulated data" if n_real < len(table) else "real noise"
    n_runs = f"up to {runs:,}" if n_real else f"{runs:,}"
    sentences = [f"{len(table)} cells were measured on {noise}, with {n_runs} runs each."]
    if "published" in table:
        sentences.append(
            f"{(table['z'].abs() <= 3).sum()} of {table['published'].count()} lie within three "
            "joint standard errors of the published rate. The largest difference is "
            f"{(table['rate'] - table['published']).abs().max():.3f}."
        )
    if is_epidemic:
        overview = table
        paragraph = (
            "Counts were negative binomial with variance 225 times their mean, as in Khismatullina "
            "and Vogt (2020). Power is the share of runs in which the first curve differs from "
            "another, and no two of the others differ."
        )
    else:
        null = table[table["measures"] == "false alarms"]
        liberal = null["rate"] > null["alpha"] * TOO_LIBERAL / 0.05
        sentences.append(
            f"In {liberal.sum()} of the {len(null)} cells without a change, false alarms exceed "
            "1.5 times the level."
        )
        overview = table[["method", "setting", "runs", "refused", "rate", "standard_error"]]
        paragraph = (
            "Each run took noise, simulated with variance 1 or cut from a dataset, added the "
            "season, change and gaps of its cell, and went through preparation and the test as "
            "real data would. The rate is the share of tested runs with a finding."
        )
    return {
        "title": f"Study: {name}",
        "method_title": f"Size and power on {noise}",
        "verdict": sentences[0],
        "size": " ".join(sentences[1:]),
        "sentences": sentences,
        "warnings": [],
        "error_rate_warnings": [],
        "paragraph": paragraph,
        "references": [references.EPIDEMIC] if is_epidemic else [],
        "assumptions": [
            "A dataset is taken to hold no change, unless its case says so. Its windows may be "
            "correlated, and the standard errors then too small."
            if n_real
            else "All data are simulated. Real data may depart from them in other ways."
        ],
        "notes": [],
        "overview": {
            "count": len(overview),
            "columns": list(overview),
            "rows": [list(map(json_value, row)) for row in overview.to_numpy()],
        },
    }
