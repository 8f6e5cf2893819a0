"""summary.json and the tables: all that is said about one analysis."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import trendscope
from trendscope.core.arrays import notes
from trendscope.core.errors import counted, listing
from trendscope.core.storage import FORMAT_VERSION
from trendscope.kit import wording as w
from trendscope.kit.views import Results, View
from trendscope.kit.wording import Row
from trendscope.report.account import ACROSS, Account
from trendscope.report.tables import plain, save_table, save_values, save_wide

_HEADLINE = ("statistic", "critical_value", "p_value", "reject")
_TIMES = ("start", "end", "date", "earliest", "latest")
_SHOWN_FINDINGS, _SHOWN_SERIES = 100, 2000


def summarise(results: Results, findings_path: Path, tables: Path) -> dict[str, Any]:
    """Write the analysis's tables, and return its summary."""
    account, views = Account(results), list(results)
    wording, found, columns, rows = account.wording, account.found, account.columns, account.rows
    save_table(findings_path, columns, rows)
    overview: list[Row] = [
        view.labels | _scalars(view) | {"findings": len(own) if view["status"] == "ok" else None}
        for view, own in zip(views, found, strict=True)
    ]
    save_table(tables / "overview.csv", list(overview[0]), overview)
    save_values(tables / "values.csv", results)
    save_wide(tables, results, ("homogenised", "adjustment_error"))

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
        "verdict": account.statement.verdict,
        "size": account.statement.size,
        "sentences": account.statement.lines(),
        "warnings": account.doubts + account.remarks,
        "error_rate_warnings": account.doubts,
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
        "findings": _excerpt(columns, rows, _SHOWN_FINDINGS, results.mapped),
        **{key: json.loads(attrs[key]) for key in ("settings", "provenance") if key in attrs},
    }
    if wording.table:
        name, heading, rows_of = wording.table
        if more := [
            view.labels | row for view in views if view["status"] == "ok" for row in rows_of(view)
        ]:
            save_table(tables / f"{name}.csv", list(more[0]), more)
            excerpt = _excerpt(list(more[0]), more, _SHOWN_FINDINGS, results.mapped)
            summary["table"] = excerpt | {"heading": heading, "file": f"tables/{name}.csv"}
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
        summary["overview"] = _excerpt(shown, ranked, _SHOWN_SERIES, results.mapped)
    return summary


def _scalars(view: View) -> Row:
    names = [
        name
        for name, (values, own) in view.whole.arrays.items()
        if own and values.ndim == 1 and name != "warnings"
    ]
    row = {name: plain(view[name]) for name in names}
    if row.get("break_time") is not None:
        row["break_time"] = view.axis.label(view.place(np.array([view["break_time"]]))[0])
    return row | {
        name: bool(row[name]) for name in ("reject", "guaranteed") if row.get(name) is not None
    }


def _excerpt(columns: list[str], rows: list[Row], most: int, mapped: list[str]) -> dict[str, Any]:
    shown = [
        name for name in columns if any(row.get(name) not in (None, "") for row in rows[:most])
    ]
    return {
        "count": len(rows),
        "columns": shown,
        "labels": [name for name in shown if name in (*mapped, *_TIMES)],  # never rounded
        "rows": [[plain(row.get(name)) for name in shown] for row in rows[:most]],
    }


def _data_text(view: View) -> str:
    """The opening of the methods paragraph: what was analysed."""
    values, many = view.whole.data.values, len(view.whole) > 1
    step = " at uneven times"
    if view.axis.is_even:
        step = f" at steps of {view.axis.step}" * view.axis.dated
    prepared = [
        text for text in notes(view.whole.result) if text.startswith(("We ", "Each series starts"))
    ]
    batch = (
        f" Each of {len(view.whole):,} series was analysed on its own; the figures here are those "
        f"of {view.name}."
    )
    across = ACROSS.get(getattr(view.settings, "across", ""), "")
    return " ".join(
        [
            f"The data were {view.quantity}: {counted(len(view.axis), 'sample')}{step}, "
            f"{view.axis.label(0)} to {view.axis.label(-1)}, with {np.isnan(values).mean():.1%} "
            f"missing.{batch * many}",
            *_full_names(view),
            *prepared,
            *([across.format(alpha=w.percent(view.settings.alpha))] if across and many else []),
        ]
    )


def _full_names(view: View) -> list[str]:
    """Series go by their labels. Where a file also gives their countries, those are said once."""
    labels, countries = (
        np.atleast_1d(view.record.coords.get(k, "")) for k in ("series", "country")
    )
    named = [f"{a} is {b}" for a, b in zip(labels, countries, strict=False) if b and a != b]
    return [f"{listing(named)}."] if named else []
