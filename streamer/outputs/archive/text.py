"""Making text fit a header or a cell."""

import re
import unicodedata

_SIGNS = str.maketrans({"µ": "u", "σ": " sigma", "−": "-", "Σ": "sum of "})
_BREAKING = {"Cc", "Cs", "Zl", "Zp"}


def one_line(text: str) -> str:
    """Return users' text with line breaks and control characters as spaces."""
    return " ".join("".join(" " if unicodedata.category(sign) in _BREAKING else sign for sign in text).split())


def spreadsheet_safe(text: str) -> str:
    """Return one line in which a spreadsheet finds no formula, whether it splits at commas or at semicolons."""
    line = re.sub(r'([,;])(?="*[=+@-])', r"\1 ", one_line(text))
    return f"'{line}" if re.match(r'"*[=+@-]', line) else line


def in_ascii(text: str) -> str:
    """Return the program's own words in ASCII, for readers that take nothing else."""
    return one_line(text.replace("m³", "m3").translate(_SIGNS))
