"""Size limits, which are checked before memory is allocated. docs/formats.md states them."""

from trendscope.core.errors import InputError

TABLE_BYTES = 500_000_000  # A whole table is kept in memory as text.
STREAM_BYTES = 20_000_000_000  # Soundings are streamed, and packed netCDF is unpacked first.
TIME_STEPS = 5_000_000
VALUES = 500_000_000
GRID_POINTS = 20_000_000
PAIRS = 125_000
RESULT_CELLS = 200_000_000


def require_within(amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"{what}: {amount:,}, and the limit is {limit:,}. {remedy}")


def require_loadable(size: int, file_name: str = "") -> None:
    what = f"{file_name}: " if file_name else ""
    remedy = "Select fewer series or a shorter period."
    require_within(size, VALUES, f"{what}Too many values to hold at once", remedy)


def require_time_steps(count: int) -> None:
    remedy = "Use a shorter period, or average over longer steps (for dates, with `resample`)."
    require_within(count, TIME_STEPS, "Too many steps on the time axis", remedy)


def require_dense(size: int, observed: int) -> None:
    """Refuse a very large array in which fewer than one value in a thousand is observed."""
    require_loadable(size)
    if size > 20_000_000 and size > 1000 * observed:
        raise InputError(
            f"Its {observed:,} values would be spread over {size:,} places, nearly all of them "
            "gaps. Look for a mistyped time, or a column that is no label."
        )
