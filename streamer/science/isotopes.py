"""Isotopologues at natural abundance, which fitting software may constrain to their parent ion."""

from collections import Counter
from math import comb

from molmass import ELEMENTS

from streamer.science.ions import Ion


def main_isotopologue(labelled: Ion) -> Ion:
    """Give the same ion with each element's most abundant isotope: `Cl` for `j37Cl`, and for `Cl`."""
    counts: Counter[str] = Counter()
    for symbol, _, count in labelled.atoms:
        counts[symbol] += count
    atoms = tuple(sorted((symbol, ELEMENTS[symbol].nominalmass, count) for symbol, count in counts.items()))
    return Ion(atoms, labelled.charge, labelled.artefact)


def isotope_ratio(labelled: Ion) -> float:
    """Give an isotopologue's natural abundance over that of its main one, by the multinomial distribution.

    The elements' abundances are those of the `molmass` package. `j15NN` gives 0.0073, and `j37Cl` 0.32.
    """
    ratio, placed = 1.0, Counter[str]()
    for symbol, number, count in labelled.atoms:
        element = ELEMENTS[symbol]
        relative = element.isotopes[number].abundance / element.isotopes[element.nominalmass].abundance
        placed[symbol] += count
        ratio *= comb(placed[symbol], count) * relative**count
    return ratio
