"""Expanding a path, a glob or a list of them into files."""

import glob
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from trendscope.core.errors import InputError

Paths = str | Path | Sequence[str | Path]


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def find_files(paths: Paths, folder: Path = Path()) -> list[Path]:
    """Return the files in a fixed order, each once. Relative paths start at `folder`."""
    all_files: list[Path] = []
    for given in [paths] if isinstance(paths, str | Path) else paths:
        pattern = Path(given).expanduser()
        path = folder / pattern
        if path.is_dir() and not is_zarr(path):
            raise InputError(
                f"{path} is a folder. Name a file in it, or a glob such as {path}/*.csv"
            )
        # A file's own name may hold brackets, so it is a pattern only if there is no such file.
        if path.exists():
            matches = [path]
        else:
            names = glob.glob(str(pattern), root_dir=folder, recursive=True)
            matches = [folder / name for name in names]
        files = sorted(match for match in matches if match.is_file() or is_zarr(match))
        if not files:
            nearby = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            similar = get_close_matches(path.name, nearby, n=1)
            remedy = f"Did you mean {similar[0]}?" if similar else "Check the name and the folder."
            raise InputError(f"There is no file {path.absolute()}. {remedy}")
        all_files += files
    if not all_files:
        raise InputError("The list of files is empty. Name at least one.")
    return list(dict.fromkeys(all_files))
