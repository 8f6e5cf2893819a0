"""How long a file in netCDF's classic format must be. The library reads zeros past a cut."""

import math
from typing import IO

_TYPE_SIZES = [0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8]


def promised_bytes(stream: IO[bytes]) -> int:
    """Where the last value ends, by the header."""
    version = stream.read(4)[3]
    wide = 8 if version == 5 else 4

    def number(size: int = wide) -> int:
        return int.from_bytes(stream.read(size), "big")

    def skip(size: int) -> None:
        stream.seek(size + -size % 4, 1)

    def entries() -> range:
        number(4)
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip(number())
            skip(_TYPE_SIZES[number(4)] * number())

    records, lengths = number(), []
    for _ in entries():
        skip(number())
        lengths.append(number())
    skip_attributes()
    ends, by_record = [0], []
    for _ in entries():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_SIZES[number(4)] * math.prod(filter(None, shape))
        number()
        end = number(4 if version == 1 else 8) + size
        if 0 in shape:
            by_record.append((end, size))
        else:
            ends.append(end)
    record = sum(size + -size % 4 * (len(by_record) > 1) for _, size in by_record)
    streaming = records == 256**wide - 1
    return max(
        ends + [end + (records - 1) * record for end, _ in by_record if records and not streaming]
    )
