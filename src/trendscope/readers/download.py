"""Fetching a provider's file."""

from pathlib import Path

import pooch

from trendscope.core.errors import InputError
from trendscope.core.provenance import file_sha256
from trendscope.core.storage import whole_file


def download(url: str, sha256: str | None, target: str | Path) -> None:
    """Fetch `url` to `target`, which appears only if it is whole and has the checksum."""
    with whole_file(target) as partial:
        try:
            pooch.HTTPDownloader(timeout=60)(url, str(partial), None)
        except OSError as error:
            if error.errno and error.filename is None and not hasattr(error, "response"):
                raise  # the disk's fault, which whole_file explains
            response = getattr(error, "response", None)
            cause = (
                "no connection"
                if response is None
                else f"the server answered {response.status_code}"
            )
            raise InputError(
                f"Could not download {url}: {cause}. Check the address and the network, "
                "or fetch the file yourself and give its `path`."
            ) from None
        require_checksum(partial, sha256, url)


def require_checksum(path: str | Path, sha256: str | None, name: str) -> str:
    """The file's SHA-256, which must be the one expected, if any is."""
    found = file_sha256(path)
    if sha256 and found != sha256.lower():
        raise InputError(
            f"{name} has the SHA-256 {found}, not the {sha256} of the config. It is another "
            "version or a damaged copy: get the right one, or update `sha256`."
        )
    return found
