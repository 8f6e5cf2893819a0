"""The methods, in a package for each family. A new method is listed here, and nowhere else."""

from typing import TYPE_CHECKING

#: Each method's family. The method is in the module FAMILY/NAME.py, which is imported on first use.
FAMILY_OF = {
    "change_points": "effects",
    "compare_counts": "counts",
    "compare_trends": "multiscale",
    "deseasonalise": "classical",
    "fit_trend": "effects",
    "homogeneity_test": "breaks",
    "homogenise_network": "network",
    "long_run_variance": "multiscale",
    "monitor": "monitoring",
    "moving_average": "classical",
    "polynomial_trend": "classical",
    "rank_test": "classical",
    "snht": "breaks",
    "stability_test": "stability",
    "trend_test": "multiscale",
    "turning_point_test": "classical",
}

if TYPE_CHECKING:  # Editors and type checkers cannot follow an import that is made on first use.
    from trendscope.methods.breaks.homogeneity_test import homogeneity_test as homogeneity_test
    from trendscope.methods.breaks.snht import snht as snht
    from trendscope.methods.classical.deseasonalise import deseasonalise as deseasonalise
    from trendscope.methods.classical.moving_average import moving_average as moving_average
    from trendscope.methods.classical.polynomial_trend import polynomial_trend as polynomial_trend
    from trendscope.methods.classical.rank_test import rank_test as rank_test
    from trendscope.methods.classical.turning_point_test import (
        turning_point_test as turning_point_test,
    )
    from trendscope.methods.counts.compare_counts import compare_counts as compare_counts
    from trendscope.methods.effects.change_points import change_points as change_points
    from trendscope.methods.effects.fit_trend import fit_trend as fit_trend
    from trendscope.methods.monitoring.monitor import monitor as monitor
    from trendscope.methods.multiscale.compare_trends import compare_trends as compare_trends
    from trendscope.methods.multiscale.long_run_variance import (
        long_run_variance as long_run_variance,
    )
    from trendscope.methods.multiscale.trend_test import trend_test as trend_test
    from trendscope.methods.network.homogenise_network import (
        homogenise_network as homogenise_network,
    )
    from trendscope.methods.stability.stability_test import stability_test as stability_test
