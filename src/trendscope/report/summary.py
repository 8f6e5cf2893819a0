"""summary.json and the tables: all that is said about one analysis."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import trendscope
from trendscope.core.arrays import notes
from trendscope.core.storage import FORMAT_VERSION
from trendscope.kit import pair_words as pairs
from trendscope.kit import wording as w
from trendscope.kit.views import Results, View
from trendscope.kit.wording import Row, Wording
from trendscope.methods.breaks import words as breaks
from trendscope.methods.classical import words as toolkit
from trendscope.methods.multiscale import words as trend
from trendscope.methods.stability import words as stability
from trendscope.report.calibration import level_warnings
from trendscope.report.tables import plain, save_table, save_values

WORDINGS: dict[str, Wording] = {
    "compare_counts": pairs.COUNTS,
    "compare_trends": pairs.TRENDS,
    "deseasonalise": toolkit.SEASON,
    "homogenise_network": breaks.NETWORK,
    "long_run_variance": toolkit.LONG_RUN,
    "moving_average": toolkit.MOVING_AVERAGE,
    "polynomial_trend": toolkit.POLYNOMIAL,
    "rank_test": toolkit.RANK,
    "snht": breaks.SNHT,
    "stability_test": stability.STABILITY,
    "trend_test": trend.TREND,
    "turning_point_test": toolkit.TURNING_POINTS,
}
_HEADLINE = ("statistic", "critical_value", "p_value", "reject")
_ACROSS = {
    "fdr": "The false discovery rate over the series is held at {alpha} (Benjamini-Hochberg).",
    "bonferroni": "The chance of a false finding in any series is at most {alpha} (Bonferroni).",
}
_FEW = 6  # series, which each get their own sentences
_SHOWN_FINDINGS, _SHOWN_SERIES = 100, 2000


def summarise(results: Results, findings_path: Path, tables: Path) -> dict[str, Any]:
    """Write the analysis's tables, and return its summary."""
    wording, views = WORDINGS[results.method.name], [results[k] for k in range(len(results))]
    found = [
        wording.findings(view) if ok else [] for view, ok in zip(views, results.tested, strict=True)
    ]
    columns = [*results.mapped, *wording.columns]
    rows = [view.labels | row for view, own in zip(views, found, strict=True) for row in own]
    save_table(findings_path, columns, rows)
    overview: list[Row] = [
        view.labels | _scalars(view) | {"findings": len(own) if view["status"] == "ok" else None}
        for view, own in zip(views, found, strict=True)
    ]
    save_table(tables / "overview.csv", list(overview[0]), overview)
    save_values(tables / "values.csv", results)

    lead, attrs = results.detailed(1)[0], results.result.attrs
    untested = np.count_nonzero(~results.tested)
    paragraph = wording.paragraph(lead)
    summary = {
        "format_version": FORMAT_VERSION,
        "method": results.method.name,
        **dict.fromkeys(_HEADLINE),
        **{name: value for name, value in _scalars(lead).items() if name != "status"},
        "status": f"{untested:,} of {len(views):,} series could not be tested"
        if untested
        else "ok",
        "series": len(views),
        "title": results.title,
        "method_title": wording.title,
        "sentences": _sentences(results, wording, found),
        "warnings": _warnings(results),
        "paragraph": (
            f"{_data_text(lead)} {paragraph} Computations used trendscope {trendscope.__version__}."
        ),
        "assumptions": [
            *wording.assumptions,
            *["Events are listed by date alone. No cause is claimed."] * bool(results.events),
        ],
        "references": [
            text
            for text in wording.references
            if text.split(",")[0] in paragraph or len(wording.references) == 1
        ],
        "notes": notes(results.result),
        "findings": _excerpt(columns, rows, _SHOWN_FINDINGS),
        **{key: json.loads(attrs[key]) for key in ("settings", "provenance") if key in attrs},
    }
    if len(views) > 1:
        shown = [
            name
            for name in overview[0]
            if name
            in (
                *results.mapped,
                *_HEADLINE,
                "p_value_across",
                "slope",
                "lrv",
                "degree",
                "findings",
                "status",
            )
        ]
        ranked = (
            sorted(overview, key=lambda row: row.get("p_value") or 0)
            if len(views) > _SHOWN_SERIES
            else overview
        )
        summary["overview"] = _excerpt(shown, ranked, _SHOWN_SERIES)
    return summary


def _scalars(view: View) -> Row:
    names = [
        name
        for name, (values, own) in view.whole.arrays.items()
        if own and values.ndim == 1 and name != "warnings"
    ]
    row = {name: plain(view[name]) for name in names}
    return row | {
        name: bool(row[name]) for name in ("reject", "guaranteed") if row.get(name) is not None
    }


def _excerpt(columns: list[str], rows: list[Row], most: int) -> dict[str, Any]:
    shown = [
        name for name in columns if any(row.get(name) not in (None, "") for row in rows[:most])
    ]
    return {
        "count": len(rows),
        "columns": shown,
        "rows": [[plain(row.get(name)) for name in shown] for row in rows[:most]],
    }


def _sentences(results: Results, wording: Wording, found: list[list[Row]]) -> list[str]:
    if len(results) == 1:
        return wording.sentences(results[0], found[0])
    tested = np.count_nonzero(results.tested)
    lines = [f"{tested:,} series were analysed."]
    if "reject" in results.arrays:
        alpha, rejected = results.settings.alpha, np.count_nonzero(results.column("reject") == 1)
        chance = (
            f"Each was tested at {w.percent(1 - alpha)} confidence on its own, so about "
            f"{w.amount(alpha * tested)} would have one by chance."
        )
        rate = _ACROSS.get(getattr(results.settings, "across", ""), chance).format(
            alpha=w.percent(alpha)
        )
        lines = [f"{rejected:,} of {tested:,} tested series have a finding. {rate}"]
    said: set[str] = set()
    for view in results.detailed(_FEW if tested <= _FEW else 3):
        verdict, *details = wording.sentences(view, found[view.index])
        details = [text for text in details if text not in said]  # an explanation is given once
        said |= {text for text in details if not any(map(str.isdigit, text))}
        lines.append(" ".join([f"{view.name}: {verdict}", *w.at_most(details, 3, "findings")]))
    for reason, count in Counter(results.column("status")[~results.tested]).most_common(3):
        first = results[list(results.column("status")).index(reason)].name
        lines.append(
            f"{first}{f' and {count - 1:,} more' * (count > 1)} could not be tested. {reason}"
        )
    if (untested := len(results) - tested) > 1:
        lines.append(
            f"In all, {untested:,} series could not be tested. That does not mean that they are "
            "unchanged."
        )
    return lines


def _warnings(results: Results) -> list[str]:
    """Each kind of warning once, with the first series that has it and a count of the others."""
    kinds: dict[str, list[str]] = {}
    placed = set()
    for view in map(results.__getitem__, np.flatnonzero(results.tested).tolist()):
        for text in [
            *(view["warnings"].splitlines() if "warnings" in view else []),
            *level_warnings(view),
        ]:
            kind = "".join(c for c in text.split(": The ")[-1].split(": A ")[-1] if c.isalpha())
            kinds.setdefault(kind[-60:], []).append(
                f"{view.name}: {text}" if len(results) > 1 else text
            )
        placed |= {event.label for event in view.events()} if results.events else set()
    lines = [
        line
        for texts in kinds.values()
        for line in (
            texts
            if len(texts) <= 2
            else [f"{texts[0]} The like holds for {len(texts) - 1:,} more series."]
        )
    ]
    outside = [
        event.label
        for event, _ in results.events
        if not any(label.startswith(event.label) for label in placed)
    ]
    return lines + [
        f"The event '{label}' lies outside the record, and is not shown." for label in outside
    ]


def _data_text(view: View) -> str:
    """The opening of the methods paragraph: what was analysed."""
    values, many = view.whole.data.values, len(view.whole) > 1
    step = f" at steps of {view.axis.step}" if view.axis.dated else ""
    prepared = [
        text for text in notes(view.whole.result) if text.startswith(("We ", "Each series starts"))
    ]
    batch = (
        f" Each of {len(view.whole):,} series was analysed on its own; the figures here are those "
        f"of {view.name}."
    )
    across = _ACROSS.get(getattr(view.settings, "across", ""), "")
    return " ".join(
        [
            f"The data were {view.variable}: {len(view.axis):,} samples{step}, {w.span(view)}, "
            f"with {np.isnan(values).mean():.1%} missing.{batch * many}",
            *prepared,
            *([across.format(alpha=w.percent(view.settings.alpha))] if across and many else []),
        ]
    )
