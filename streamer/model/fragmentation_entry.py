"""The user's own entries in a calibration's fragmentation table."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from streamer.model.toml_file import Table
from streamer.science.ions import ion, parse_ion


def _known_ion(name: str) -> str:
    if parse_ion(name) is None:
        raise ValueError(f"{name[:40]!r} is not an ion. Spell it as a formula, such as CHO or j15NN")
    return name


IonName = Annotated[str, AfterValidator(_known_ion)]


class FragmentationEntry(Table):
    """A share of one ion's signal that is fitted as another's."""

    ion: IonName
    """The ion to correct, such as `CHO`."""
    source: IonName
    """The ion whose signal it follows, such as `N2` or `j15NN`."""
    factor: Annotated[float, Field(ge=0, le=1, strict=True)]
    """The signal to take off `ion`, over that of `source`: from 0 to 1, with both in Hz."""

    @model_validator(mode="after")
    def _can_be_applied(self) -> Self:
        target, source = ion(self.ion), ion(self.source)
        if target == source:
            raise ValueError("'ion' and 'source' are the same ion")
        if target.parent == "CO2" and target.charge == 1 and source.species is None:
            raise ValueError("gas-phase CO2 is taken off already. Set 'fragmentation.co2_ppm' instead")
        return self


def _each_once(entries: tuple[FragmentationEntry, ...]) -> tuple[FragmentationEntry, ...]:
    pairs = [(ion(entry.ion), ion(entry.source)) for entry in entries]
    for place, entry in enumerate(entries):
        if pairs.index(pairs[place]) < place:
            raise ValueError(f"more than one entry takes {entry.source!r} off {entry.ion!r}")
    return entries


FragmentationEntries = Annotated[tuple[FragmentationEntry, ...], AfterValidator(_each_once)]
