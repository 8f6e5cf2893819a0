"""The figures of the multiscale methods."""

from trendscope.methods.multiscale import comparison_figures, trend_figures, variance_figures

TREND_TEST = trend_figures.FIGURES
COMPARE_TRENDS = comparison_figures.FIGURES
LONG_RUN_VARIANCE = variance_figures.FIGURES
