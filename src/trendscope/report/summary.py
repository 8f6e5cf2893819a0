"""summary.json and the tables: all that is said about one analysis."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import trendscope
from trendscope.core.arrays import notes_of
from trendscope.core.errors import comma_list, count_noun
from trendscope.core.files.storage import FORMAT_VERSION
from trendscope.presentation import wording as w
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import Row
from trendscope.report.narrative import ACROSS, Narrative
from trendscope.report.tables import plain, save_table, save_values, save_wide
from trendscope.runner.results import compact

_HEADLINE = ("statistic", "critical_value", "p_value", "reject")
_IN_OVERVIEW = (
    *_HEADLINE,
    "p_value_across",
    "slope",
    "largest_shift",
    "first_shown",
    "lrv",
    "degree",
    "findings",
    "status",
)
_LEFT_OUT = {"warnings", *compact.VARIABLES}
_TIMES = ("start", "end", "date", "earliest", "latest")
_SHOWN_FINDINGS, _SHOWN_SERIES = 100, 2000


def summarise(results: ResultView, findings_path: Path, tables: Path) -> dict[str, Any]:
    """Write the analysis's tables, and return its summary."""
    account, found = Narrative(results), _Findings()
    wording = account.wording
    save_table(findings_path, account.columns, found.rows(account))
    columns = list(_overview(results[0], found))
    save_table(tables / "overview.csv", columns, (_overview(view, found) for view in results))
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
        "status": f"{untested:,} of {len(results):,} series could not be tested"
        if untested
        else "ok",
        "series": len(results),
        "title": results.title,
        "method_title": wording.title,
        "verdict": account.statement.verdict,
        "size": account.statement.size,
        "sentences": account.statement.lines(),
        "warnings": account.error_rate_warnings + account.remarks,
        "error_rate_warnings": account.error_rate_warnings,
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
        "notes": notes_of(results.result),
        "findings": _excerpt(account.columns, found.first, sum(found.counts), results.mapped),
        **{key: json.loads(attrs[key]) for key in ("settings", "provenance") if key in attrs},
    }
    if wording.table:
        name, heading, rows_of = wording.table
        if more := [
            view.labels | row for view in results if view["status"] == "ok" for row in rows_of(view)
        ]:
            save_table(tables / f"{name}.csv", list(more[0]), more)
            excerpt = _excerpt(list(more[0]), more[:_SHOWN_FINDINGS], len(more), results.mapped)
            summary["table"] = excerpt | {"heading": heading, "file": f"tables/{name}.csv"}
    if len(results) > 1:
        shown = [name for name in columns if name in (*results.mapped, *_IN_OVERVIEW)]
        order = np.arange(len(results))
        if len(results) > _SHOWN_FINDINGS and "p_value" in results:
            order = results.column("p_value").argsort(kind="stable")
        rows = [_overview(results[index], found) for index in order[:_SHOWN_SERIES]]
        summary["overview"] = _excerpt(shown, rows, len(results), results.mapped)
    return summary


@dataclass
class _Findings:
    """What is left of the findings once they are written."""

    counts: list[int] = field(default_factory=list)  # for each series
    first: list[Row] = field(default_factory=list)

    def rows(self, account: Narrative) -> Iterator[Row]:
        for view in account.results:
            own = [view.labels | row for row in account.found(view)]
            self.counts.append(len(own))
            self.first += own[: _SHOWN_FINDINGS - len(self.first)]
            yield from own


def _overview(view: SeriesView, found: _Findings) -> Row:
    count = found.counts[view.index] if view["status"] == "ok" else None
    places = {name: view.record.coords[name][()] for name in view.whole.places}
    return view.labels | places | _scalars(view) | {"findings": count}


def _scalars(view: SeriesView) -> Row:
    whole, declared = view.whole, view.whole.method.variables
    row = {name: plain(view[name]) for name in whole.singles if name not in _LEFT_OUT}
    for name, value in row.items():
        if value is not None and name in declared and declared[name].kind == "time":
            row[name] = view.axis.label(view.place(np.array([view[name]]))[0])
    return row | {
        name: bool(row[name]) for name in ("reject", "guaranteed") if row.get(name) is not None
    }


def _excerpt(columns: list[str], rows: list[Row], count: int, mapped: list[str]) -> dict[str, Any]:
    """Some `rows`, of so many in all."""
    shown = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    return {
        "count": count,
        "columns": shown,
        "labels": [name for name in shown if name in (*mapped, *_TIMES)],  # never rounded
        "rows": [[plain(row.get(name)) for name in shown] for row in rows],
    }


def _data_text(view: SeriesView) -> str:
    """The opening of the methods paragraph: what was analysed."""
    many = len(view.whole) > 1
    step = " at uneven times"
    if view.axis.is_even:
        step = f" at steps of {view.axis.step}" * view.axis.dated
    prepared = [
        text
        for text in notes_of(view.whole.result)
        if text.startswith(("We ", "Each series starts"))
    ]
    batch = (
        f" Each of {len(view.whole):,} series was analysed on its own; the figures here are those "
        f"of {view.name}."
    )
    across = ACROSS.get(getattr(view.settings, "across", ""), "")
    return " ".join(
        [
            f"The data were {view.quantity}: {count_noun(len(view.axis), 'sample')}{step}, "
            f"{view.axis.label(0)} to {view.axis.label(-1)}, with {view.whole.missing:.1%} "
            f"missing.{batch * many}",
            *_full_names(view),
            *prepared,
            *([across.format(alpha=w.percent(view.settings.alpha))] if across and many else []),
        ]
    )


def _full_names(view: SeriesView) -> list[str]:
    """Series go by their labels. Where a file also gives their countries, those are said once."""
    labels, countries = (
        np.atleast_1d(view.record.coords.get(k, "")) for k in ("series", "country")
    )
    named = [f"{a} is {b}" for a, b in zip(labels, countries, strict=False) if b and a != b]
    return [f"{comma_list(named)}."] if named else []
