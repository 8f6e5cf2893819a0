"""Checksums and versions: what a result was made from."""

import hashlib
import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import trendscope

_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "numba", "dask", "matplotlib", "snakemake")


def file_sha256(path: str | Path) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def source_digest(*folders: str) -> str:
    """A digest of the library's files in these folders, or of all of them."""
    root = Path(trendscope.__file__).parent
    digest = hashlib.sha256()
    for folder in folders or ("",):
        for path in sorted((root / folder).rglob("*")):
            if path.suffix in (".py", ".html", ".css", ".js", ".csv"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def canonical(settings: object) -> str:
    """One spelling for one set of settings, whatever the order of their keys."""
    return json.dumps(settings, sort_keys=True)


def versions() -> dict[str, str]:
    own = {"trendscope": trendscope.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}
