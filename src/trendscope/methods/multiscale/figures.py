"""The figures of the multiscale methods."""

from trendscope.methods.multiscale import comparison_figures, noise_figures, trend_figures

TREND_TEST = trend_figures.FIGURES
COMPARE_TRENDS = comparison_figures.FIGURES
LONG_RUN_VARIANCE = noise_figures.FIGURES
