"""The fits of an analysis, and the file in which they pass from one job to the next."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_type_hints

from pydantic import TypeAdapter

from trendscope.core.files.storage import load_json, save_json
from trendscope.runner.method import F, Method, S, Untested


def _adapter(method: Method[S, F]) -> TypeAdapter[F]:
    """Return the converter to and from JSON for the annotated return type of the method's `fit`."""
    return TypeAdapter(get_type_hints(method.fit)["return"])


def save_fits(path: str | Path, method: Method[S, F], fits: Sequence[F | Untested]) -> None:
    dump = _adapter(method).dump_python
    rows = [vars(fit) if isinstance(fit, Untested) else {"fit": dump(fit)} for fit in fits]
    save_json(path, rows)


def load_fits(path: str | Path, method: Method[S, F]) -> list[F | Untested]:
    load = _adapter(method).validate_python
    return [load(row["fit"]) if "fit" in row else Untested(**row) for row in load_json(path)]
