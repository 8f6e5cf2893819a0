"""Choosing installed fonts that have all the characters of a figure."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager

from trendscope.core.errors import comma_list

#: The settings that choose a font. The house style leaves them as the user has set them.
_FONT_SETTINGS = ("family", "sans-serif", "serif", "monospace", "cursive", "fantasy")
_BUNDLED_FAMILY = "DejaVu Sans"  # comes with Matplotlib
_PLACEHOLDER_FAMILY = "lastresort"  # has a box for every character
_TICK_CHARACTERS = "0123456789.\N{MINUS SIGN}"  # numbers on the axes are written only when drawn


class FontChoice(NamedTuple):
    families: list[str]  # for each character, Matplotlib uses the first that has it
    missing: list[str]  # the characters that no installed font has

    @property
    def warning(self) -> str:
        if not self.missing:
            return ""
        return (
            f"No installed font has the characters {comma_list(self.missing, 8)}, so figures show "
            "boxes for them. Install a font that has them, such as Noto Sans CJK for Japanese, "
            "Chinese and Korean, and it will be used. To choose among fonts, set `font.family` in "
            "Matplotlib's rcParams or in a matplotlibrc file."
        )


def font_settings() -> dict[str, Any]:
    """Return those of Matplotlib's present settings that choose the font."""
    keys = {f"font.{name}" for name in _FONT_SETTINGS}
    return {
        key: value for key, value in matplotlib.rcParams.find_all("^font").items() if key in keys
    }


def choose_fonts(texts: Iterable[str]) -> FontChoice:
    """Return the families of `font.family`, and after them any others that these texts need."""
    families = list(matplotlib.rcParams["font.family"])
    missing = {c for text in (*texts, _TICK_CHARACTERS) for c in text if c.isprintable()}
    for family in families:
        missing -= _characters_in_family(family, missing)
    if found := _characters_in_family(_BUNDLED_FAMILY, missing):
        families.append(_BUNDLED_FAMILY)
        missing -= found
    if missing:
        coverage = {name: _characters_in_file(file, missing) for name, file in _installed().items()}
        # The font with the most characters comes first, so that a name is not set in two fonts.
        for family in sorted(coverage, key=lambda name: (-len(coverage[name]), "Sans" not in name)):
            if coverage[family] & missing:
                families.append(family)
                missing -= coverage[family]
    return FontChoice(families, sorted(missing))


def _characters_in_family(family: str, characters: set[str]) -> set[str]:
    """Return those of the characters that the family has. If it is not installed, it has none."""
    try:
        wanted = font_manager.FontProperties(family=[family])
        file = font_manager.findfont(wanted, fallback_to_default=False)
    except ValueError:
        return set()
    return _characters_in_file(file, characters)


def _characters_in_file(file: str, characters: set[str]) -> set[str]:
    """Return those of the characters that the font in this file has."""
    with suppress(OSError, RuntimeError):  # The font was removed, or cannot be read.
        font = font_manager.get_font(file)
        return {c for c in characters if font.get_char_index(ord(c))}
    return set()


def _installed() -> dict[str, str]:
    """Return the file of each family's regular face, in alphabetical order.

    Matplotlib lists the fonts once and keeps that list, so any that came later are added to it.
    """
    manager = font_manager.fontManager
    listed = {font.fname for font in manager.ttflist}
    for file in sorted(set(font_manager.findSystemFonts()) - listed):
        with suppress(OSError, RuntimeError, ValueError):  # as for a font of bitmaps
            manager.addfont(file)
    # A file may be a collection of fonts, and then its first stands for it.
    fonts = {font.fname: font for font in reversed(manager.ttflist) if Path(font.fname).exists()}
    files: dict[str, str] = {}
    for font in sorted(fonts.values(), key=_regular_first):
        if not font.name.replace(" ", "").lstrip(".").lower().startswith(_PLACEHOLDER_FAMILY):
            files.setdefault(font.name, font.fname)
    return files


def _regular_first(font: font_manager.FontEntry) -> tuple[str, bool, bool, str]:
    return font.name, font.style != "normal", font.weight not in (400, "normal"), font.fname
