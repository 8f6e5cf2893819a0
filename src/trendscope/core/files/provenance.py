"""Checksums and versions: what a result was made from."""

import hashlib
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import trendscope

#: The library's folders in the order that data pass through them.
LAYERS = (
    "core",
    "readers",
    "preparation",
    "noise",
    "simulation",
    "formulas",
    "regression",
    "runner",
    "presentation",
    "methods",
    "figures",
    "studies",
    "report",
    "pipeline",
)
_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "numba", "dask", "matplotlib", "snakemake")


def file_sha256(path: str | Path) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def is_presentation(path: Path) -> bool:
    """Return whether a file only makes figures or text, so that no number depends on it."""
    return path.stem.endswith(("figures", "words")) or path.suffix != ".py"


@cache
def source_digest(*folders: str, numbers_only: bool = False) -> str:
    """Return a hash of the source files in these folders.

    With `numbers_only`, files that only make figures or text are left out.
    """
    root = Path(trendscope.__file__).parent
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted((root / folder).rglob("*")):
            is_source = path.suffix in (".py", ".html", ".css", ".js", ".csv", ".txt")
            if is_source and not (numbers_only and is_presentation(path)):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def layers_to(last: str) -> tuple[str, ...]:
    """Return the library's folders up to and including `last`."""
    return LAYERS[: LAYERS.index(last) + 1]


def statistics_digest(family: str) -> str:
    """Return a hash of all the code that the numbers of one family of methods can depend on."""
    code_digest = source_digest(*layers_to("runner"), f"methods/{family}", numbers_only=True)
    return f"{code_digest} {random_streams()}"


def random_streams() -> str:
    """Return NumPy's version, because the random numbers from a seed may change with it."""
    import numpy

    return f"numpy {numpy.__version__}"


def canonical_json(settings: object) -> str:
    """Return JSON that is the same for equal settings, whatever the order of their keys."""
    return json.dumps(settings, sort_keys=True)


def versions() -> dict[str, str]:
    main = {"trendscope": trendscope.__version__, "python": platform.python_version()}
    return main | {name: version(name) for name in _PACKAGES}
