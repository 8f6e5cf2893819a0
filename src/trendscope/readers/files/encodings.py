"""Telling the encoding of a text that is not Unicode."""

import re

from trendscope.readers.tables import vocabulary

WESTERN = "cp1252"
#: The encodings in which tables are still published. Rarer ones would only add false matches.
_CANDIDATES = (
    "cp932 euc_jp gb18030 cp950 euc_kr cp1251 koi8_r cp866 cp1253 cp1255 cp1256 cp874 cp1250 cp1252"
)
#: Western text seldom has three bytes beyond ASCII in a row, or one of these rare signs.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81-\x83\x88\x8b\x8d\x8f\x90\x98\x9b\x9d]")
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

    matches = list(from_bytes(sample, cp_isolation=_CANDIDATES.split()))
    # A few headings are too little for statistics, but a word such as "date" among them decides.
    words = [word for word in vocabulary.TIME_WORDS if not word.isascii() and len(word) > 1]
    with_word = [match for match in matches if any(word in str(match).lower() for word in words)]
    matches = with_word or matches
    return [
        match.encoding
        for match in matches
        if (match.chaos, match.coherence) == (matches[0].chaos, matches[0].coherence)
    ]
