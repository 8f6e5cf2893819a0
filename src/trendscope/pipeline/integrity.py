"""Finding the outputs of earlier runs that have since been damaged or have lost a file.

Snakemake asks only whether an output exists, and only if another job needs it. So each job records
the checksums of what it made. The records lie beside Snakemake's own, where no damage to results/
can reach them. An output without a record, as from an earlier release, is left to Snakemake.
"""

import hashlib
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from trendscope.core.errors import comma_list
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import load_json, save_json
from trendscope.pipeline.checksums import fingerprints

_RECORDS = Path(".snakemake/trendscope_outputs")
_CHANGED = "_changed"


def _records_of(results: Path) -> Path:
    """A workflow that uses trendscope as a module may have several results folders."""
    return _RECORDS / _short_hash(results)


def _record_of(results: Path, output: Path) -> Path:
    return _records_of(results) / f"{_short_hash(output)}.json"


def _short_hash(path: Path) -> str:
    return hashlib.sha256(path.as_posix().encode()).hexdigest()[:24]


def record_outputs(results: Path, outputs: Iterable[str]) -> None:
    """Record the checksum of each output in results/, or those of the files in it."""
    for output in map(Path, outputs):
        if output.is_relative_to(results) and output.exists():
            files = sorted(output.rglob("[!.]*")) if output.is_dir() else [output]
            checksums = {str(file): file_sha256(file) for file in files if file.is_file()}
            save_json(_record_of(results, output), {"output": str(output), "files": checksums})


def forget_outputs(results: Path, outputs: Iterable[str]) -> None:
    for output in map(Path, outputs):
        _record_of(results, output).unlink(missing_ok=True)


def damaged_outputs(results: Path) -> dict[str, list[Path]]:
    """Return the outputs that are not as their job left them, each with its changed files.

    A file is read only if the system says that it was touched since it was last checked.
    """
    recorded: dict[str, dict[Path, str]] = {}
    for path in _records_of(results).glob("[!.]*.json"):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            record = load_json(path)
            recorded[record["output"]] = {Path(k): sha for k, sha in record["files"].items()}
    present = [file for files in recorded.values() for file in files if file.is_file()]
    actual = dict(zip(present, fingerprints(present, results), strict=True))
    damaged = {}
    for output, files in recorded.items():
        if faulty := [file for file, sha256 in files.items() if actual.get(file) != sha256]:
            damaged[output] = [file for file in faulty if file in actual]
    return damaged


def keep_changed_files(results: Path, files: list[Path]) -> str:
    """Copy aside the changed files that a user may have edited on purpose, and say so."""
    names = sorted(file.relative_to(results) for file in files)
    kept = []
    for name in names:
        if name.parts[0] != "_work":
            with suppress(OSError):
                (results / _CHANGED / name).parent.mkdir(parents=True, exist_ok=True)
                kept.append(shutil.copyfile(results / name, results / _CHANGED / name))
    where = f" Any edits of yours are kept in {results / _CHANGED}." if kept else ""
    return f"These files were damaged or edited, and are made again: {comma_list(names, 5)}.{where}"
