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
    """The page for these analyses and studies, each a folder with its summary and figures."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        cell=_cell,
        first_sentence=lambda text: re.split(r"(?<=\.) ", text)[0],
        code=_code,
        pretty=lambda x: json.dumps(x, indent=2, ensure_ascii=False),
    )
    sections = [_section(name, own) for name, own in folders.items() if isinstance(own, Path)]
    failed = [own for own in folders.values() if isinstance(own, Failure)]
    return environment.get_template("report.html").render(
        sections=sections, failed=failed, version=trendscope.__version__
    )


def _section(name: str, folder: Path) -> dict[str, Any]:
    figures = [
        figure
        | {"data": base64.b64encode((folder / "figures" / figure["file"]).read_bytes()).decode()}
        for figure in load_json(folder / "figures" / "captions.json")
    ]
    summary, glance = load_json(folder / "summary.json"), folder / "figures" / "glance.svg"
    picture = base64.b64encode(glance.read_bytes()).decode() if glance.exists() else None
    shown = {"findings": _for_reading(summary["findings"])} if "findings" in summary else {}
    return summary | shown | {"name": name, "figures": figures, "glance": picture}


def _for_reading(table: dict[str, Any]) -> dict[str, Any]:
    """The findings less the columns that tell a reader nothing. findings.csv has them all."""
    columns = dict(zip(table["columns"], zip(*table["rows"], strict=True), strict=True))
    kept = {
        name: cells
        for name, cells in columns.items()
        if name != "corrected"
        and any(cell is not False for cell in cells)
        and not (name.endswith(("_start", "_end")) and cells == columns[name.partition("_")[2]])
    }
    return table | {"columns": list(kept), "rows": list(zip(*kept.values(), strict=True))}


def _cell(value: Any, exact: bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and exact:
        return f"{value:.10g}"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.3g}"
    return "" if value is None else str(value)


def _code(text: str) -> Markup:
    """Escaped text, with what stands between backticks set as code."""
    text = re.sub(r"\(p ([=≤<]) ", "(p\xa0\\1\xa0", text)
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return escape(text)
    return Markup("").join(
        Markup("<code>{}</code>").format(part) if k % 2 else part for k, part in enumerate(parts)
    )
