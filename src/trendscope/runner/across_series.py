"""The option `across`: one error rate over all the series of an analysis."""

import numpy as np

from trendscope.core.batching.assembly import BlockArrays
from trendscope.core.types import Array
from trendscope.runner.settings import AcrossSeries
from trendscope.simulation import multiplicity
from trendscope.simulation.inference import beats_every_draw, require_enough_draws


def across_series(settings: object) -> AcrossSeries | None:
    """Return the settings if they make each series' level depend on the other series."""
    return settings if isinstance(settings, AcrossSeries) and settings.across != "none" else None


def level_across(
    p_values: Array, settings: AcrossSeries, draw_counts: Array
) -> tuple[float, BlockArrays]:
    """Return the level for each series, and the result variables that record the adjustment.

    `draw_counts` has the number of draws behind each p-value, or 0 where it is not simulated.
    """
    adjusted = multiplicity.adjusted_p_values(p_values.ravel(), settings.across).reshape(
        p_values.shape
    )
    level = multiplicity.per_test_level(p_values.ravel(), settings.across, settings.alpha)
    # A series that beats every draw and is still not rejected needs more draws.
    at_floor = (draw_counts > 0) & beats_every_draw(p_values, draw_counts)
    if (unresolved := at_floor & (adjusted > settings.alpha)).any():
        require_enough_draws(int(draw_counts[unresolved].max()), level)
    elif draw_counts.any() and settings.across == "bonferroni":
        require_enough_draws(getattr(settings, "draws", 0), level)
    return level, {"p_value_across": adjusted, "alpha_per_series": np.full(p_values.shape, level)}
