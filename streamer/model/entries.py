"""What people and the program write in the logbook, beside the frames. Entries are only ever added."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from streamer.model.choices import MarkState
from streamer.model.frame import check_instrument
from streamer.model.limits import MAX_NOTE_CHARS
from streamer.model.settings.results import ResultSettings
from streamer.model.times import EARLIEST_MS, LATEST_MS, Span


def _one_line(text: str) -> str:
    # Line protocol has no way to write a line break.
    if any(character < " " or character in "\x7f\x85\u2028\u2029" for character in text):
        raise ValueError("must be one line, without line breaks or control characters")
    return text


Instrument = Annotated[str, AfterValidator(check_instrument)]
Time = Annotated[int, Field(ge=EARLIEST_MS, le=LATEST_MS)]
Line = Annotated[str, Field(max_length=MAX_NOTE_CHARS), AfterValidator(_one_line)]


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Note(_Entry):
    """The operator's text about a moment."""

    kind: Literal["note"] = "note"
    instrument: Instrument
    time_ms: Time
    text: Line


class FlightMark(_Entry):
    """The operator says that a flight starts or ends here."""

    kind: Literal["flight"] = "flight"
    instrument: Instrument
    time_ms: Time
    edge: Literal["start", "end"]


class _Period(_Entry):
    instrument: Instrument
    start_ms: Time
    end_ms: Time = LATEST_MS

    @property
    def span(self) -> Span:
        """The period's times."""
        return self.start_ms, self.end_ms

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end_ms <= self.start_ms:
            raise ValueError("the end must be after the start")
        return self


class Mark(_Period):
    """Overrides the state of the frames in a period, and earlier marks. None gives them their own state back.

    Its times are those of the results, so after any shift.
    """

    kind: Literal["mark"] = "mark"
    state: MarkState | None


class Shift(_Period):
    """Moves the frames that the instrument stamped in a period. It replaces earlier shifts there; 0 undoes them."""

    kind: Literal["shift"] = "shift"
    by_ms: int


class CalibrationCopy(_Entry):
    """A calibration file as it was when first seen."""

    kind: Literal["calibration"] = "calibration"
    file: str
    text: str


class Withdrawal(_Entry):
    """A calibration that is no longer to be used for any frame."""

    kind: Literal["withdrawal"] = "withdrawal"
    calibration: str
    instrument: Instrument | None  # as the calibration names it


class NavigationImport(_Entry):
    """Fixes from a file were stored for this period."""

    kind: Literal["navigation"] = "navigation"
    file: str
    start_ms: Time
    end_ms: Time


class Repair(_Period):
    """A damaged journal file held frames that the instrument stamped in this period."""

    kind: Literal["repair"] = "repair"
    file: str


class SettingsChange(_Entry):
    """New frames get these settings from now on. It changes no result."""

    kind: Literal["settings"] = "settings"
    settings: ResultSettings
    kept: dict[str, list[Span]]  # by instrument: the times of the results that keep the settings before these


class Reprocessing(_Entry):
    """The results at these times are made with these settings, in place of those that they had."""

    kind: Literal["reprocessing"] = "reprocessing"
    instrument: Instrument
    spans: list[Span]
    settings: ResultSettings


Entry = (
    Note | FlightMark | Mark | Shift | CalibrationCopy | Withdrawal | NavigationImport | Repair
    | SettingsChange | Reprocessing
)  # fmt: skip
