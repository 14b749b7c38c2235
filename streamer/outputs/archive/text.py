"""Making text fit a header or a cell."""

import re
import unicodedata

_SIGNS = str.maketrans({"µ": "u", "σ": " sigma", "−": "-", "Σ": "sum of "})
_TYPED_SIGNS = str.maketrans(
    {"\u03bc": "u", "\u2013": "-", "\u2014": "-", "\u2018": "'", "\u2019": "'", "\u201c": '"', "\u201d": '"'}
    | dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))
    | {"±": "+/-", "°": " deg ", "ß": "ss", "\u00d7": "x"}
)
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


def escaped_ascii(text: str) -> str:
    """Return users' text as one line of ASCII. Accents are dropped, and what has no plain form is escaped."""
    signs = in_ascii(unicodedata.normalize("NFC", text).translate(_TYPED_SIGNS))
    # Only letters are taken apart: a sign would change its meaning, as "not equal" does without its stroke.
    bases = (unicodedata.normalize("NFD", sign)[0] if sign.isalpha() else sign for sign in signs)
    plain = "".join(base if base.isascii() else sign for base, sign in zip(bases, signs, strict=True))
    return plain.encode("ascii", "backslashreplace").decode()
