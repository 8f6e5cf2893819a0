"""Fetching a provider's file."""

import time
from pathlib import Path

import pooch
from requests import exceptions

from trendscope.core.errors import InputError
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import atomic_write
from trendscope.readers.files.source import holds_no_data

_PAUSES = (1, 3, 9)  # seconds before each further try
_LONGEST_PAUSE = 60
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_BY_HAND = "fetch the file yourself and give its `path`."


def download(url: str, sha256: str | None, target: str | Path) -> str:
    """Fetch `url` to `target`, which appears only if it is whole data. Returns its SHA-256."""
    with atomic_write(target) as partial:
        for pause in (*_PAUSES, None):
            try:
                pooch.HTTPDownloader(timeout=60)(url, str(partial), None)
                break
            except exceptions.RequestException as error:
                cause, may_pass = _diagnosed(error)
                if pause is None or not may_pass:
                    tries = f" in {len(_PAUSES) + 1} tries" * may_pass
                    raise InputError(
                        f"Could not download {url}{tries}: {cause}, or {_BY_HAND}"
                    ) from None
                asked = getattr(error.response, "headers", {}).get("Retry-After", "")
                time.sleep(min(int(asked), _LONGEST_PAUSE) if asked.isdecimal() else pause)
        if holds_no_data(partial):
            raise InputError(
                f"Could not download {url}: the server sent a web page (HTML) or nothing in place "
                f"of the data. Give the address of the file itself, or {_BY_HAND}"
            )
        return require_checksum(file_sha256(partial), sha256, url)


def _diagnosed(error: exceptions.RequestException) -> tuple[str, bool]:
    """The cause with its remedy, and whether another try may succeed."""
    if error.response is not None and not error.response.ok:
        status = error.response.status_code
        remedy = "Try again later" if status in _PASSING else "Check the address"
        return f"the server answered {status}. {remedy}", status in _PASSING
    if isinstance(error, exceptions.SSLError):
        return (
            "no secure (TLS) connection could be made, or the server's certificate is not "
            "trusted. Name your site's certificates in REQUESTS_CA_BUNDLE",
            False,
        )
    if isinstance(error, exceptions.ChunkedEncodingError | exceptions.ContentDecodingError):
        return "the transfer was cut short. Try again later", True
    if isinstance(error, exceptions.ProxyError):
        return "the proxy refused. Check HTTPS_PROXY", False
    if isinstance(error, exceptions.Timeout) or "timed out" in str(error):
        return "the server did not answer in time. Try again later", True
    if "Connection aborted" in str(error):
        return "the server closed the connection. Try again later", True
    if isinstance(error, exceptions.ConnectionError):
        return "no connection. Check the address and the network", False
    return f"{error}. Check the address", False


def require_checksum(found: str, sha256: str | None, name: str) -> str:
    """A file's SHA-256, which must be the one expected, if any is."""
    if sha256 and found != sha256.lower():
        raise InputError(
            f"{name} has the SHA-256 {found}, not the {sha256} of the config. It is another "
            "version or a damaged copy: get the right one, or update `sha256`."
        )
    return found
