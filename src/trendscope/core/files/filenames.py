"""File names made from users' text."""

import re
import unicodedata


def safe_name(text: str, max_length: int = 60) -> str:
    """Keep only ASCII letters, digits and dashes.

    The name can then neither point outside its folder nor be taken for a command-line flag.
    """
    ascii_text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", ascii_text)[:max_length].strip("-")
