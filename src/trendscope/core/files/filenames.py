"""File names made from users' text."""

import re
import unicodedata


def safe_name(text: str, most: int = 60) -> str:
    """Plain letters, digits and dashes only, so that no name can leave its folder or be a flag."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain)[:most].strip("-")
