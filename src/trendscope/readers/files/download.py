"""Downloading a provider's file, with retries and a checksum."""

import time
from pathlib import Path

import pooch
from requests import exceptions

from trendscope.core.errors import InputError
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import atomic_write
from trendscope.readers.files.source import holds_no_data

_RETRY_PAUSES = (1, 3, 9)  # seconds before each retry
_LONGEST_PAUSE = 60  # seconds, however long the server asks us to wait
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_MANUAL_REMEDY = "fetch the file yourself and give its `path`."


def download(url: str, sha256: str | None, target: str | Path) -> str:
    """Download `url` to `target` and return its SHA-256. A failed download leaves no file."""
    with atomic_write(target) as partial:
        for pause in (*_RETRY_PAUSES, None):
            try:
                pooch.HTTPDownloader(timeout=60)(url, str(partial), None)
                break
            except exceptions.RequestException as error:
                cause, is_transient = _diagnose(error)
                if pause is None or not is_transient:
                    tries = f" in {len(_RETRY_PAUSES) + 1} tries" if is_transient else ""
                    raise InputError(
                        f"Could not download {url}{tries}: {cause}, or {_MANUAL_REMEDY}"
                    ) from None
                wait = getattr(error.response, "headers", {}).get("Retry-After", "")
                time.sleep(min(int(wait), _LONGEST_PAUSE) if wait.isdecimal() else pause)
        if holds_no_data(partial):
            raise InputError(
                f"Could not download {url}: the server sent a web page (HTML) or nothing in place "
                f"of the data. Give the address of the file itself, or {_MANUAL_REMEDY}"
            )
        return require_checksum(file_sha256(partial), sha256, url)


def _diagnose(error: exceptions.RequestException) -> tuple[str, bool]:
    """Return the cause of the error with its remedy, and whether a retry may succeed."""
    if error.response is not None and not error.response.ok:
        status = error.response.status_code
        is_transient = status in _TRANSIENT_STATUSES
        remedy = "Try again later" if is_transient else "Check the address"
        return f"the server answered {status}. {remedy}", is_transient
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


def require_checksum(actual: str, sha256: str | None, name: str) -> str:
    """Return the `actual` SHA-256 of a file. Raise if `sha256` is given and differs from it."""
    if sha256 and actual != sha256.lower():
        raise InputError(
            f"{name} has the SHA-256 {actual}, not the {sha256} of the config. It is another "
            "version or a damaged copy: get the right one, or update `sha256`."
        )
    return actual
