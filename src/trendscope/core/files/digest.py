"""A name for the content of arrays, and of what holds them."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np
import xarray as xr


def digest_of(*values: object) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(piece)
    return digest.hexdigest()[:24]


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield repr(value.tolist()).encode() if value.dtype == object else value.tobytes()
    elif isinstance(value, xr.DataArray):
        held = {"": value.variable, **value.coords.variables}
        yield from _pieces({name: (own.dims, own.values) for name, own in held.items()})
        yield from _pieces(value.attrs.get("units"))
    elif isinstance(value, Mapping):
        yield from _pieces(tuple(sorted(value.items(), key=lambda item: str(item[0]))))
    elif is_dataclass(value):
        for field in fields(value):
            yield from _pieces(getattr(value, field.name))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _pieces(item)
    else:
        yield f"{value!r},".encode()
