"""The length that a file in netCDF's classic format must have, according to its header.

The netCDF library reads zeros past the end of a truncated file, so it cannot tell us. It also
trusts the counts in a damaged header, and may crash or fill the memory, so this is checked first.
"""

import math
from typing import IO

_TYPE_SIZES = [0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8]  # bytes, indexed by netCDF's type code
_MAX_ENTRIES = 1_000_000  # far more dimensions, attributes or variables than a real file has


def expected_bytes(stream: IO[bytes]) -> int:
    """Parse the header, and return the offset at which the last value ends.

    Raises a ValueError or an IndexError if the header is damaged or cut short.
    """
    file_size = stream.seek(0, 2)
    stream.seek(0)
    version = stream.read(4)[3]
    int_size = 8 if version == 5 else 4

    def read_int(size: int = int_size) -> int:
        if len(field := stream.read(size)) < size:
            raise ValueError("its header runs past its end")
        return int.from_bytes(field, "big")

    def skip(size: int) -> None:
        stream.seek(min(size + -size % 4, file_size), 1)  # fields are padded to four bytes

    def entries() -> range:
        read_int(4)  # the tag that says what the list holds
        if (count := read_int()) > min(file_size, _MAX_ENTRIES):
            raise ValueError(f"its header lists {count:,} entries")
        return range(count)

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
