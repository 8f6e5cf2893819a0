"""The length that a file in netCDF's classic format must have, according to its header.

The netCDF library reads zeros past the end of a truncated file, so it cannot tell us.
"""

import math
from typing import IO

_TYPE_SIZES = [0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8]  # bytes, indexed by netCDF's type code


def expected_bytes(stream: IO[bytes]) -> int:
    """Parse the header, and return the offset at which the last value ends."""
    version = stream.read(4)[3]
    int_size = 8 if version == 5 else 4

    def read_int(size: int = int_size) -> int:
        return int.from_bytes(stream.read(size), "big")

    def skip(size: int) -> None:
        stream.seek(size + -size % 4, 1)  # fields are padded to a multiple of four bytes

    def entries() -> range:
        read_int(4)  # the tag that says what the list holds
        return range(read_int())

    def skip_attributes() -> None:
        for _ in entries():
            skip(read_int())
            skip(_TYPE_SIZES[read_int(4)] * read_int())

    n_records = read_int()
    dim_lengths = []
    for _ in entries():
        skip(read_int())
        dim_lengths.append(read_int())
    skip_attributes()
    ends, record_variables = [0], []
    for _ in entries():
        skip(read_int())
        shape = [dim_lengths[read_int()] for _ in range(read_int())]
        skip_attributes()
        size = _TYPE_SIZES[read_int(4)] * math.prod(filter(None, shape))
        read_int()  # the stored size, which is computed from the shape instead
        end = read_int(4 if version == 1 else 8) + size
        if 0 in shape:  # the unlimited (record) dimension has length 0
            record_variables.append((end, size))
        else:
            ends.append(end)
    is_padded = len(record_variables) > 1
    record_size = sum(size + -size % 4 if is_padded else size for _, size in record_variables)
    is_streaming = n_records == 256**int_size - 1  # the number of records is not known
    if n_records and not is_streaming:
        ends += [end + (n_records - 1) * record_size for end, _ in record_variables]
    return max(ends)
