"""An electrospray peak's formula, as a neutral molecule and the adduct that it was seen as."""

import re
import unicodedata
from collections import Counter

from molmass import ELEMENTS

from streamer.model.errors import InputError
from streamer.science.electrospray import Molecule

_ATOM = re.compile(r"([A-Z][a-z]?)(\d{0,4})")
_ADDUCT = re.compile(r"\[?M?\+?(?P<carrier>H|Na)?\]?\+?", re.IGNORECASE)
_WITH_ADDUCT = re.compile(r"\[?(?P<atoms>\w+?)(?:\+(?P<adduct>\w+))?\]?(?P<charge>\+?)")


def parse_peak(formula: str, adduct: str = "") -> tuple[Molecule, str]:
    """Parse a formula into its neutral molecule and its adduct: "H", "Na", or "" if it names none.

    `C9H14O5`, `[C9H14O5+H]+`, `C9H15O5+` and `C9H14O5Na` are one molecule. `adduct` is a separate column's cell.
    """
    text = "".join(unicodedata.normalize("NFKC", formula).split()).strip("'\"")
    if not text:
        raise InputError("the formula is missing")
    parts = _WITH_ADDUCT.fullmatch(text)
    if not parts:
        raise InputError(f"{formula[:60]!r} is not a neutral formula, nor an H+ or Na+ adduct like [C9H14O5+Na]+")
    atoms, named = _atoms(parts["atoms"]), _adduct(parts["adduct"] or adduct)
    if not atoms["C"]:
        raise InputError(f"{formula[:60]!r} has no carbon, so it has no H/C and no adjusted mass")
    if parts["adduct"] and _adduct(adduct) not in ("", named):
        raise InputError(f"{formula[:60]!r} can't be an ion that carries {_adduct(adduct)}+")
    if atoms["Na"] + bool(parts["adduct"]) > 1:
        raise InputError(f"{formula[:60]!r} carries more than one H+ or Na+")
    if atoms["K"] or atoms["Li"]:
        raise InputError(f"{formula[:60]!r} carries an adduct that is neither H+ nor Na+")
    if not parts["adduct"] and (atoms["Na"] or parts["charge"]):
        # The formula is the ion's own.
        carried = "Na" if atoms["Na"] else "H"
        if named not in ("", carried) or not atoms[carried]:
            raise InputError(f"{formula[:60]!r} can't be an ion that carries {named or carried}+")
        atoms[carried] -= 1
        named = carried
    return Molecule(tuple(sorted((+atoms).items()))), named


def _adduct(text: str) -> str:
    found = _ADDUCT.fullmatch("".join(unicodedata.normalize("NFKC", text).split()))
    if not found:
        raise InputError(f"the adduct {text[:30]!r} is neither H+ nor Na+")
    return (found["carrier"] or "").capitalize()


def _atoms(text: str) -> Counter[str]:
    cased = text.upper().replace("NA", "Na").replace("CL", "Cl") if text.islower() or text.isupper() else text
    found = _ATOM.findall(cased)
    if "".join(symbol + count for symbol, count in found) != cased or any(each not in ELEMENTS for each, _ in found):
        raise InputError(f"{text[:60]!r} is not a formula")
    atoms: Counter[str] = Counter()
    for symbol, count in found:
        atoms[symbol] += int(count or 1)
    if atoms["C"] and atoms["H"] > 4 * atoms["C"] + 3 * atoms["N"] + 10:
        raise InputError(f"{text[:60]!r} has more hydrogen than a molecule can. Is a zero typed for O?")
    return atoms
