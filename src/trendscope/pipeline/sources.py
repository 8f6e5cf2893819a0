"""Where each dataset comes from: files, downloads, or the result of another analysis."""

import hashlib
import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.files.filenames import safe_name
from trendscope.pipeline.checksums import fingerprints
from trendscope.pipeline.config import Dataset
from trendscope.readers.dataset import read
from trendscope.readers.files.paths import find_files
from trendscope.readers.files.sizes import starts_as_netcdf, unpacked_bytes
from trendscope.readers.files.source import holds_no_data

IGRA = "https://www.ncei.noaa.gov/data/integrated-global-radiosonde-archive/access/data-por/{station}-data.txt.zip"
READ_OPTIONS = set(inspect.signature(read).parameters) - {"path"}
_DOWNLOADS = "resources/downloads"


def receipt_of(download: Path) -> Path:
    """Where the SHA-256 that a file had on arrival is kept."""
    return download.with_name(f".{download.name}.sha256")


class Origin:
    """One dataset's files. Those that a rule makes are given relative to `root`."""

    def __init__(self, name: str, dataset: Dataset, folder: Path, root: Path) -> None:
        self.dataset, self.root = dataset, root
        self.local: list[Path] = []
        self.downloads: dict[str, dict[str, str | None]] = {}
        if dataset.path:
            try:
                files = [path.absolute() for path in find_files(dataset.path, folder)]
                # Of several copies of a file that could be downloaded, one is enough.
                self.local = files[:1] if dataset.url and not dataset.station else files
            except InputError as error:
                if not (dataset.url or dataset.station):
                    raise InputError(f"`datasets.{name}`: {error}") from None
        if not (self.local or dataset.analysis):
            for station in _as_list(dataset.station or ""):
                url = (dataset.url or IGRA).replace("{station}", station)
                self.downloads[_download_name(url, dataset.sha256)] = {
                    "url": url,
                    "sha256": dataset.sha256,
                }

    @property
    def generated_files(self) -> list[str]:
        if self.dataset.analysis:
            return [f"results/{self.dataset.analysis}/result.nc"]
        return [f"{_DOWNLOADS}/{name}" for name in self.downloads]

    @property
    def files(self) -> list[Path]:
        return self.local or [self.root / name for name in self.generated_files]

    @property
    def megabytes(self) -> float:
        return sum(map(unpacked_bytes, self.files)) / 1e6

    @property
    def is_streamed(self) -> bool:
        """Whether it is read piece by piece, and never held whole."""
        return all(file.is_dir() or starts_as_netcdf(file) for file in self.files)

    def delete_bad_downloads(self) -> None:
        """Delete any error page that was saved as data, so that the file is fetched again."""
        for file in self.files if self.downloads else ():
            if file.exists() and holds_no_data(file):
                file.unlink()

    def settings(self) -> dict[str, Any]:
        """What `ingest` needs. Files count by their content, and not by their dates."""
        dataset = self.dataset
        return dataset.model_dump(include={"analysis", "sha256", "credit"}) | {
            "files": list(map(str, self.files)),
            "contents": self._contents(),
            "read": dataset.model_dump(include=READ_OPTIONS, exclude_none=True),
            "named": dataset.model_dump(include={"long_name", "units"}, exclude_none=True),
            "variables": variables_of(dataset),
        }

    def _contents(self) -> list[str]:
        """Return the files' checksums. A download counts only if it was changed after it arrived.

        Before the first run it does not exist, and its arrival must not make `ingest` run twice.
        """
        if not self.downloads:
            return fingerprints(self.local, self.root / "results")
        present, arrived = [file for file in self.files if file.exists()], set()
        for file in present:
            with suppress(OSError):
                arrived.add(receipt_of(file).read_text())
        return [sha for sha in fingerprints(present, self.root / "results") if sha not in arrived]


def variables_of(dataset: Dataset) -> list[str]:
    return [] if dataset.variable is None else list(map(str, _as_list(dataset.variable)))


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _download_name(url: str, sha256: str | None) -> str:
    folder = hashlib.sha256(f"{url} {sha256}".encode()).hexdigest()[:12]
    parts = urlsplit(url).path.rpartition("/")[2].split(".")
    return f"{folder}/{'.'.join(filter(None, map(safe_name, parts))) or 'data'}"


def read_files(
    files: list[Path], settings: dict[str, Any], results: Path
) -> tuple[xr.DataArray, dict[str, Any]]:
    """The data and their provenance, given an `Origin`'s settings."""
    from trendscope.readers.files.download import require_checksum

    inputs = [
        {
            "file": file.name,
            "sha256": require_checksum(sha256, settings["sha256"], str(file)),
            "credit": settings["credit"],
        }
        for file, sha256 in zip(files, fingerprints(files, results), strict=True)
    ]
    try:
        data = read(files, **settings["read"])
    except InputError as error:
        named = [file for file in files if receipt_of(file).exists() and file.name in str(error)]
        if named and "fresh copy" in str(error):
            raise InputError(f"{error} To download it again, delete {named[0]}.") from None
        raise
    return data, {"inputs": inputs, "settings": {"read": settings["read"]}}
