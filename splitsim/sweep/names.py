"""Keeps users' text as text in file names and CSV."""

import hashlib
import re
import unicodedata

_TAKEN = re.compile(r"summary|con|prn|aux|nul|(com|lpt)\d")  # our own table, and what Windows reserves


def slug(name: str) -> str:
    """An experiment's file stem. Different names get different stems, even where file names ignore case."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_]{0,59}", name) and not _TAKEN.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = "_".join(re.findall(r"[a-z0-9]+", letters))[:40] or "experiment"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def csv_text(text: str) -> str:
    """`text`, with a leading apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
