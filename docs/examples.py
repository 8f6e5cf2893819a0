"""Run the Python examples of a page, to give the output and the figures that the page shows.

A block of text directly after an example is its output. The figures that it saves go to images/.
"""

import io
import re
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from PIL import Image

import trendscope as ts
from trendscope.pipeline import bundle

DOCS = Path(__file__).parent
PAGES = [
    DOCS.parent / "README.md",
    DOCS / "error-rates.md",
    *sorted(DOCS.glob("tutorials/*.md")),
    *sorted(DOCS.glob("methods/*.md")),
]
_EXAMPLE = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.S)


def run_page(page: Path, folder: Path) -> str:
    """Run the examples in a new project in `folder`. Return the page with their current output."""
    bundle.init(folder)
    names: dict[str, object] = {}

    def with_output(example: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as output:
            exec(example[2], names)
        return example[1] + (f"\n```text\n{output.getvalue()}```\n" if output.getvalue() else "")

    text = page.read_text(encoding="utf-8")
    width = pd.option_context("display.width", 100, "display.max_columns", 20)
    with chdir(folder), width, warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.ErrorRateWarning)  # A summary repeats them.
        return _EXAMPLE.sub(with_output, text)


def save_small(figure: Path) -> None:
    """Copy a figure to images/ with 128 colours, which takes a third of the space."""
    with Image.open(figure) as image:
        image.convert("RGB").quantize(128).save(DOCS / "images" / figure.name, optimize=True)


if __name__ == "__main__":
    for page in PAGES:
        with TemporaryDirectory() as folder:
            page.write_text(run_page(page, Path(folder)), encoding="utf-8")
            for figure in Path(folder).glob("*.png"):
                save_small(figure)
