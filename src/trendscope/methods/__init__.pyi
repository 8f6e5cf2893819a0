# The one list of methods. Type checkers read it as it is, and table.py reads it at run time.
from .breaks.homogeneity_test import homogeneity_test as homogeneity_test
from .breaks.snht import snht as snht
from .classical.deseasonalise import deseasonalise as deseasonalise
from .classical.moving_average import moving_average as moving_average
from .classical.polynomial_trend import polynomial_trend as polynomial_trend
from .classical.rank_test import rank_test as rank_test
from .classical.turning_point_test import turning_point_test as turning_point_test
from .counts.compare_counts import compare_counts as compare_counts
from .multiscale.compare_trends import compare_trends as compare_trends
from .multiscale.long_run_variance import long_run_variance as long_run_variance
from .multiscale.trend_test import trend_test as trend_test
from .network.homogenise_network import homogenise_network as homogenise_network
from .stability.stability_test import stability_test as stability_test
