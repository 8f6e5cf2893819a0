"""Telling the encoding of a text that is not Unicode."""

import re
import unicodedata

from trendscope.readers.tables import vocabulary

WESTERN = "cp1252"
#: The encodings in which tables are still published. Rarer ones would only add false matches.
_CANDIDATES = (
    "cp932 euc_jp gb18030 cp950 euc_kr cp1251 koi8_r cp866 cp1253 cp1255 cp1256 cp874 cp1250 cp1252"
)
#: Western text seldom has three bytes beyond ASCII in a row, or one of these rare signs.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81-\x83\x88\x8b\x8d\x8f\x90\x98\x9b\x9d]")
#: Letters from Greek to Thai within a Latin word.
_LATIN_AROUND_OTHER_SCRIPT = re.compile(r"[a-zA-Z][\u0370-\u0e7f]+[a-z]")
_SAMPLE_LINES = 200


def sample_beyond_ascii(content: bytes) -> bytes:
    """Return the first lines that are not ASCII. Rows of numbers say nothing of the encoding."""
    lines = [line for line in content.splitlines() if not line.isascii()]
    return b"\n".join(list(dict.fromkeys(lines))[:_SAMPLE_LINES])


def is_damaged_utf8(sample: bytes) -> bool:
    """Whether a text that is not valid UTF-8 is so in part."""
    text = sample.decode(errors="replace")
    n_faulty = text.count("\ufffd")
    n_valid = sum(not char.isascii() for char in text) - n_faulty
    has_accented_letter = re.search(rb"\xc3[\x80-\xbf]", sample)
    return n_valid > 2 * n_faulty or bool(has_accented_letter and not _NOT_WESTERN.search(sample))


def likeliest_encodings(sample: bytes) -> list[str]:
    """Return the encodings under which the text reads best. There are several if they tie."""
    if not _NOT_WESTERN.search(sample):
        return [WESTERN]
    from charset_normalizer import from_bytes

    # A few headings are too little for statistics. They must also be spelt as words are, and a
    # word such as "date" among them decides.
    candidates = _CANDIDATES.split()
    if well_spelt := [name for name in candidates if _is_spelt_well(sample, name)]:
        matches = list(from_bytes(sample, cp_isolation=well_spelt, threshold=1))
    else:
        matches = list(from_bytes(sample, cp_isolation=candidates))
    words = [word for word in vocabulary.TIME_WORDS if not word.isascii() and len(word) > 1]
    with_word = [match for match in matches if any(word in str(match).lower() for word in words)]
    matches = with_word or matches
    best = [
        match.encoding
        for match in matches
        if (match.chaos, match.coherence) == (matches[0].chaos, matches[0].coherence)
    ]
    return [WESTERN] if WESTERN in best else best


def _is_spelt_well(sample: bytes, encoding: str) -> bool:
    """Whether the runs of characters beyond ASCII look like words, and not like garbled text."""
    try:
        text = sample.decode(encoding)
    except UnicodeDecodeError:
        return False
    if _LATIN_AROUND_OTHER_SCRIPT.search(text):
        return False
    runs = re.findall(r"[^\x00-\x7f]{2,}", text)
    if encoding == "gb18030":  # it decodes almost any bytes, but then gives rare characters
        n_rare = "".join(runs).encode("gb2312", errors="replace").count(b"?")
        return 10 * n_rare <= sum(map(len, runs))
    return all(map(_is_word, runs))


def _is_word(run: str) -> bool:
    if any(unicodedata.east_asian_width(char) in "WF" for char in run):
        return not any(unicodedata.east_asian_width(char) == "H" for char in run)
    if len(run) < 3:  # too short to judge
        return True
    letters = run.strip("«»„“”°±µ²³№–—\xa0")
    scripts = {unicodedata.name(char, "").partition(" ")[0] for char in letters}
    if len(scripts) > 1 or "HALFWIDTH" in scripts or (scripts == {"LATIN"} and len(letters) > 4):
        return False
    return letters in (letters.lower(), letters.upper(), letters.capitalize())
