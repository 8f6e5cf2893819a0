"""report.html: one self-contained page for the whole run."""

import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

import trendscope
from trendscope.core.storage import load_json


def render(folders: Mapping[str, Path]) -> str:
    """The page for these analyses and studies, each a folder with its summary and figures."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        cell=_cell, code=_code, pretty=lambda x: json.dumps(x, indent=2, ensure_ascii=False)
    )
    sections = [_section(name, folder) for name, folder in folders.items()]
    return environment.get_template("report.html").render(
        sections=sections, version=trendscope.__version__
    )


def _section(name: str, folder: Path) -> dict[str, Any]:
    figures = [
        figure
        | {"data": base64.b64encode((folder / "figures" / figure["file"]).read_bytes()).decode()}
        for figure in load_json(folder / "figures" / "captions.json")
    ]
    return load_json(folder / "summary.json") | {"name": name, "figures": figures}


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return "" if value is None else str(value)


def _code(text: str) -> Markup:
    """Escaped text, with what stands between backticks set as code."""
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return escape(text)
    return Markup("").join(
        Markup("<code>{}</code>").format(part) if k % 2 else part for k, part in enumerate(parts)
    )
