"""Sizes past which input is refused before memory is taken. docs/formats.md states them."""

from trendscope.core.errors import InputError

TABLE_BYTES = 500_000_000  # a table is held whole, as text
STREAM_BYTES = 20_000_000_000  # soundings are streamed, and packed netCDF is unpacked first
TIME_STEPS = 5_000_000
VALUES = 500_000_000
GRID_POINTS = 20_000_000
PAIRS = 125_000
RESULT_CELLS = 200_000_000


def require_within(amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"{what}: {amount:,}, and the limit is {limit:,}. {remedy}")


def require_loadable(values: int) -> None:
    require_within(
        values,
        VALUES,
        "Too many values to hold at once",
        "Select fewer series or a shorter period.",
    )


def require_dense(values: int, filled: int) -> None:
    """A small file must not stand for a vast array of gaps."""
    require_loadable(values)
    if values > 20_000_000 and values > 1000 * filled:
        raise InputError(
            f"Its {filled:,} values would be spread over {values:,} places, nearly all of them "
            "gaps. Look for a mistyped time, or a column that is no label."
        )
