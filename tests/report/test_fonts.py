"""Figures use the user's font, and others for the characters that it lacks."""

import io
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

import trendscope as ts

NAME = "東京"


@pytest.fixture
def result(rng):
    return ts.rank_test(pd.Series(rng.normal(size=30), np.arange(1990, 2020), name=NAME))


@pytest.fixture
def system_fonts(monkeypatch):
    """The list of the machine's font files, which is empty until a test adds to it."""
    manager, files = font_manager.fontManager, []
    bundled = [font for font in manager.ttflist if matplotlib.get_data_path() in font.fname]
    monkeypatch.setattr(manager, "ttflist", bundled)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    return files


def write_font(path, family, characters):
    """Write a font in which each of these characters is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (800, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": family, "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_a_missing_font_is_told_once_and_installing_one_is_enough(tmp_path, result, system_fonts):
    with pytest.warns(UserWarning, match="characters 京, 東.*`font.family`") as caught:
        ts.plot(result).savefig(io.BytesIO())
    assert len(caught) == 1

    system_fonts.append(write_font(tmp_path / "font.ttf", "Triangles", NAME))
    with warnings.catch_warnings(action="error", category=UserWarning):  # as for a missing glyph
        figure = ts.plot(result)
        figure.savefig(io.BytesIO())
    named = [text for text in figure.findobj(Text) if NAME in text.get_text()]
    assert {tuple(text.get_fontfamily()) for text in named} == {("sans-serif", "Triangles")}


def test_the_users_font_is_kept_and_the_rest_of_their_style_is_not(rng):
    result = ts.rank_test(rng.normal(size=30))
    with matplotlib.rc_context({"font.family": "serif", "axes.facecolor": "black"}):
        figure = ts.plot(result)
    figure.savefig(io.BytesIO())
    assert {tuple(text.get_fontfamily()) for text in figure.findobj(Text)} == {("serif",)}
    assert figure.axes[0].get_facecolor() == (1, 1, 1, 1)
