"""Hashes that identify the content of arrays, and of containers of arrays."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np
import xarray as xr


def digest_of(*values: object) -> str:
    """Return a hash of the values, as 24 hexadecimal digits."""
    digest = hashlib.sha256()
    for piece in _serialise(values):
        digest.update(piece)
    return digest.hexdigest()[:24]


def _serialise(value: object) -> Iterator[bytes]:
    """Yield bytes that represent the value. The order of a mapping's keys does not matter."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield repr(value.tolist()).encode() if value.dtype == object else value.tobytes()
    elif isinstance(value, xr.DataArray):
        variables = {"": value.variable, **value.coords.variables}
        yield from _serialise({name: (var.dims, var.values) for name, var in variables.items()})
        yield from _serialise(value.attrs.get("units"))
    elif isinstance(value, Mapping):
        yield from _serialise(tuple(sorted(value.items(), key=lambda item: str(item[0]))))
    elif is_dataclass(value):
        for field in fields(value):
            yield from _serialise(getattr(value, field.name))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _serialise(item)
    else:
        yield f"{value!r},".encode()
