"""The options with which `analyze`, `bridge` and `check` are told how to read a file."""

from typing import TYPE_CHECKING, Annotated

import typer

from streamer.model.choices import CORRECTIONS, UNITS
from streamer.model.errors import InputError

if TYPE_CHECKING:
    from streamer.model.settings.reading import Reading

UnitOption = Annotated[str | None, typer.Option("--unit", metavar="U", help=f"The signals' unit: {', '.join(UNITS)}.")]
CorrectedOption = Annotated[
    str | None,
    typer.Option(
        "--corrected", metavar="LIST", help="Corrections that the signals already have: gas_co2,airbeam, or none."
    ),
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="Z",
        help="The zone of Igor's seconds and of text without an offset: a name, or an offset such as -05:00.",
    ),
]
DateOrderOption = Annotated[
    str | None, typer.Option("--date-order", metavar="ORDER", help="How to read 03/02/2026: dmy, mdy or ymd.")
]
DecimalOption = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark, if unclear: point or comma.")
]
SheetOption = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="A workbook's sheet.")]
ModeOption = Annotated[
    str | None, typer.Option("--mode", metavar="NAME", help="Take the rows of one mode, such as V or W.")
]
SignalOption = Annotated[
    str | None, typer.Option("--signal", metavar="COLUMN", help="A spectrum's signals, if several columns could be.")
]

_SYNONYMS = {"µg/m³": "ug/m3", "µg/m3": "ug/m3", "ug/m³": "ug/m3", ".": "point", ",": "comma"}


def _choose(option: str, text: str, choices: tuple[str, ...]) -> str:
    word = text.strip().lower().replace("μ", "µ")
    for choice in choices:
        if choice.lower() == _SYNONYMS.get(word, word):
            return choice
    raise InputError(f"{option}: {text[:80]!r} is not one of {', '.join(choices)}.")


def with_options(
    reading: "Reading | None" = None,
    *,
    unit: str | None = None,
    corrected: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    signal: str | None = None,
) -> "Reading":
    """The reading settings, or the default ones, overridden by each option that was given."""
    from streamer.model.settings.reading import Reading, parse_zone

    reading = reading or Reading()
    changes: dict[str, object] = {}
    if unit is not None:
        changes["unit"] = _choose("--unit", unit, UNITS)
    if corrected is not None:
        words = [] if corrected.strip().lower() == "none" else corrected.replace(",", " ").split()
        changes["corrected"] = tuple(_choose("--corrected", word, CORRECTIONS) for word in words)
    if timezone is not None:
        try:
            parse_zone(timezone)
        except InputError as error:
            raise InputError(f"--timezone: {error}.") from None
        changes["timezone"] = timezone
    if date_order is not None:
        changes["date_order"] = _choose("--date-order", date_order, ("dmy", "mdy", "ymd"))
    if decimal is not None:
        changes["decimal"] = _choose("--decimal", decimal, ("point", "comma"))
    if sheet is not None:
        changes["sheet"] = sheet
    if signal is not None:
        changes["columns"] = reading.columns.model_copy(update={"signal": signal})
    return reading.model_copy(update=changes)
