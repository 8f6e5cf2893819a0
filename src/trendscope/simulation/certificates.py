"""The TLS certificates of a dask cluster."""

import stat
from pathlib import Path
from typing import Any

from pydantic import Field

from trendscope.core.errors import InputError
from trendscope.core.options import StrictModel


class Tls(StrictModel):
    ca_file: str = Field(description="The certificate of the authority that signed the others.")
    cert: str = Field(description="The client's certificate.")
    key: str = Field(description="The client's private key, readable by its owner only.")


def load_security(tls: Tls) -> Any:
    """Return dask's `Security` for these files. A key that others can access is refused."""
    from distributed.security import Security

    if Path(tls.key).stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"Others can read the private key {tls.key}. Run chmod 600 on it.")
    roles = ("client", "scheduler", "worker")
    files: dict[str, Any] = {
        f"tls_{role}_{part}": getattr(tls, part) for role in roles for part in ("cert", "key")
    }
    return Security(tls_ca_file=tls.ca_file, require_encryption=True, **files)


def create_certificate(folder: Path) -> Any:
    """Write a self-signed certificate that only its owner can read, and return its `Security`."""
    from distributed.security import Security

    temporary = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    for path, text in ((cert, temporary.tls_client_cert), (key, temporary.tls_client_key)):
        path.touch(mode=0o600)
        path.write_text(text)
    return load_security(Tls(ca_file=str(cert), cert=str(cert), key=str(key)))
