"""The wording of this family's methods, under the names by which the report finds it."""

from trendscope.methods.effects.change_words import CHANGE_POINTS as CHANGE_POINTS
from trendscope.methods.effects.trend_words import FIT_TREND as FIT_TREND
