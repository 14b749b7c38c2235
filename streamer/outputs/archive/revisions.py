"""The names of revisions, as ICARTT has them: RA, RB… for field data and R0, R1… for final data."""

import re
from collections.abc import Iterable, Iterator
from itertools import count, product
from string import ascii_uppercase

from streamer.model.settings.archive import Stage

_NAME = re.compile(r"R([A-Z]{1,2}|[1-9]?[0-9])")


def is_revision(text: str) -> bool:
    """Tell whether a text is R and one or two capitals, or R and a number up to 99."""
    return bool(_NAME.fullmatch(text))


def stage_of(revision: str) -> Stage:
    """Return whether a revision is of field data or of final data."""
    return "final" if revision[1:].isdigit() else "field"


def revision_order(revision: str) -> tuple[bool, int, str]:
    """Return a key that sorts RA…RZ, RAA…RZZ, R0, R1…"""
    return stage_of(revision) == "final", len(revision), revision


def next_revision(stage: Stage, used: Iterable[str] = ()) -> str:
    """Return the revision of a stage that follows all those used. Each stage counts for itself."""
    last = max((each for each in used if stage_of(each) == stage), key=revision_order, default=None)
    return next(each for each in _revisions(stage) if not last or revision_order(each) > revision_order(last))


def _revisions(stage: Stage) -> Iterator[str]:
    if stage == "final":
        return (f"R{number}" for number in count())
    return ("R" + "".join(letters) for length in count(1) for letters in product(ascii_uppercase, repeat=length))
