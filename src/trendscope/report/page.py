"""report.html: one self-contained page for the whole run."""

import base64
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

import trendscope
from trendscope.core.files.storage import load_json


class Failure(NamedTuple):
    title: str
    cause: str


def render(folders: Mapping[str, Path | Failure]) -> str:
    """Return the report's HTML, from the folder or the failure of each analysis and study."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        cell=_format_cell,
        first_sentence=lambda text: re.split(r"(?<=\.) ", text)[0],
        code=_format_code,
        pretty=lambda x: json.dumps(x, indent=2, ensure_ascii=False),
    )
    sections = [
        _load_section(name, path) for name, path in folders.items() if isinstance(path, Path)
    ]
    for number, section in enumerate(sections, 1):
        section["number"] = number
    failed = [failure for failure in folders.values() if isinstance(failure, Failure)]
    return environment.get_template("report.html").render(
        sections=sections, failed=failed, version=trendscope.__version__
    )


def _load_section(name: str, folder: Path) -> dict[str, Any]:
    """Return the template's variables for one folder: its summary, and its images in base64."""
    figures = load_json(folder / "figures" / "captions.json")
    for figure in figures:
        png = folder / "figures" / figure["file"]
        figure["data"] = base64.b64encode(png.read_bytes()).decode()
    summary = load_json(folder / "summary.json")
    if "findings" in summary:
        summary["findings"] = _drop_uninformative_columns(summary["findings"])
    svg = folder / "figures" / "glance.svg"
    thumbnail = base64.b64encode(svg.read_bytes()).decode() if svg.exists() else None
    return summary | {"name": name, "figures": figures, "glance": thumbnail}


def _drop_uninformative_columns(table: dict[str, Any]) -> dict[str, Any]:
    """Return the findings without the columns that tell a reader nothing.

    These are the corrected statistic, flags that are false in every row, and columns that repeat
    `start` or `end`. findings.csv has them all.
    """
    columns = dict(zip(table["columns"], zip(*table["rows"], strict=True), strict=True))
    kept = {
        name: cells
        for name, cells in columns.items()
        if name != "corrected"
        and any(cell is not False for cell in cells)
        and not (name.endswith(("_start", "_end")) and cells == columns[name.partition("_")[2]])
    }
    return table | {"columns": list(kept), "rows": list(zip(*kept.values(), strict=True))}


def _format_cell(value: Any, exact: bool) -> str:
    """Return the text of a table cell. Numbers are rounded for reading, unless `exact`."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and exact:
        return f"{value:.10g}"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.3g}"
    return "" if value is None else str(value)


def _format_code(text: str) -> Markup:
    """Return escaped HTML, with text between backticks as code, and p-values kept on one line."""
    text = re.sub(r"\(p ([=≤<]) ", "(p\xa0\\1\xa0", text)
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return escape(text)
    return Markup("").join(
        Markup("<code>{}</code>").format(part) if k % 2 else part for k, part in enumerate(parts)
    )
