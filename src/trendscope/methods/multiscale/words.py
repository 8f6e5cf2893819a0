"""The multiscale methods, in words."""

from trendscope.methods.multiscale import comparison_words, trend_words, variance_words

TREND_TEST = trend_words.WORDING
COMPARE_TRENDS = comparison_words.WORDING
LONG_RUN_VARIANCE = variance_words.WORDING
