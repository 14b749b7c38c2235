"""Which computer's clock is wrong, when the daemon's and an instrument's differ. Nothing here reads a clock."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from streamer.model.times import RELEASE_YEAR_MS, iso
from streamer.outputs.alerts.wording import duration_text

_SET_IT = "Set it from the aircraft's time server."


class ClockFault(NamedTuple):
    """Whose clock is wrong, and the words that say so."""

    whose: Literal["server", "instrument", "unknown"]
    text: str


class ServerClock:
    """Weighs the evidence against the daemon's own clock. Times and offsets from that clock are in milliseconds.

    A year before this release is proof by itself. A jump, or a time before the journal's newest arrival, may as well be
    a clock that was set right, so these count only where they explain why another clock differs.
    """

    def __init__(self, tolerance_ms: float) -> None:
        self._tolerance_ms = tolerance_ms
        self.newest_arrival_ms: int | None = None
        """When the journal's last message came before this start, until another clock agrees with the server's."""
        self._clock_ms = 0
        self._ahead_of_steady_ms: int | None = None
        self._jumped_ms = 0  # in all, since another clock last agreed
        self._others: Mapping[str, int] = {}
        self._error: tuple[int, str] | None = None  # the offset of the true time, and what shows it

    def read(self, clock_ms: int, steady_ms: int) -> int:
        """Take a reading of the clock, with one of a clock that nobody sets. Return how far it has jumped, or 0."""
        before_ms, self._ahead_of_steady_ms, self._clock_ms = self._ahead_of_steady_ms, clock_ms - steady_ms, clock_ms
        if before_ms is None or abs(jump_ms := self._ahead_of_steady_ms - before_ms) <= self._tolerance_ms:
            return 0
        self._jumped_ms += jump_ms
        self._others, self._error = {}, None
        return jump_ms

    def compare(self, others: Mapping[str, int]) -> None:
        """Take the offset of each other computer's clock that is heard now."""
        self._others = others
        if self._agreeing_with(0):
            self._jumped_ms, self.newest_arrival_ms = 0, None
        found = ((offset_ms, why) for offset_ms in others.values() if (why := self._evidence(offset_ms)))
        self._error = next(found, None)

    def _agreeing_with(self, offset_ms: int) -> list[str]:
        return sorted(
            name for name, other_ms in self._others.items() if abs(other_ms - offset_ms) <= self._tolerance_ms
        )

    def _evidence(self, offset_ms: int) -> str | None:
        """Why a clock with this offset is to be believed before the server's."""
        tolerance_ms, newest_ms = self._tolerance_ms, self.newest_arrival_ms
        if abs(offset_ms) <= tolerance_ms or self._clock_ms + offset_ms < RELEASE_YEAR_MS:
            return None
        if self._clock_ms < RELEASE_YEAR_MS:
            return "that is before this release was made"
        if abs(self._jumped_ms) > tolerance_ms and abs(offset_ms + self._jumped_ms) <= tolerance_ms:
            return "it jumped by that much"
        if newest_ms is not None and tolerance_ms < newest_ms - self._clock_ms <= offset_ms + tolerance_ms:
            return f"the journal has a message that came at {iso(newest_ms)}"
        if len(agreeing := self._agreeing_with(offset_ms)) > max(1, len(self._agreeing_with(0))):
            return f"{' and '.join(agreeing[:3])} agree with each other"
        return None

    def problem(self) -> str | None:
        """Say what is evidently wrong with the server's clock, if anything."""
        if self._clock_ms < RELEASE_YEAR_MS:
            return f"The server's clock is wrong: it is in {iso(self._clock_ms)[:4]}. {_SET_IT}"
        if self._error is None:
            return None
        error_ms, evidence = self._error
        size, way = duration_text(abs(error_ms) / 1000), "slow" if error_ms > 0 else "fast"
        return f"The server's clock is {size} {way}: {evidence}. {_SET_IT}"

    def is_ahead(self, time_ms: int, received_ms: int) -> bool:
        """Tell whether a frame is stamped in the future, and not merely ahead of a server's clock that is slow."""
        if time_ms <= received_ms + self._tolerance_ms:
            return False
        if self._error:
            error_ms, _ = self._error
            return time_ms > received_ms + error_ms + self._tolerance_ms
        return received_ms >= RELEASE_YEAR_MS and not self._evidence(time_ms - received_ms)

    def fault(self, offset_ms: int, computer: str, *, of_frames: bool = False) -> ClockFault:
        """Say who may be to blame for the offset of a computer's clock or its frames, where `problem` names none."""
        size, way = duration_text(abs(offset_ms) / 1000), "fast" if offset_ms > 0 else "slow"
        if of_frames:
            seen = f"Frames are stamped {size} {'ahead' if offset_ms > 0 else 'in the past'}"
            causes = ", or its time zone wrong" if offset_ms > 0 else ", its time zone wrong or its export late"
        else:
            seen, causes = f"The bridge's time is {size} {way} by the server's clock", ""
        cause = f"the acquisition PC's clock is {way}{causes}"
        if self._clock_ms + offset_ms < RELEASE_YEAR_MS <= self._clock_ms:
            return ClockFault("instrument", f"{seen}, before this release was made: {cause}.")
        agreeing = self._agreeing_with(0)
        if of_frames and computer in agreeing:
            cause = "its time zone is wrong" + ("" if offset_ms > 0 else " or its export late")
            return ClockFault(
                "instrument", f"{seen}, though the acquisition PC's clock agrees with the server's: {cause}."
            )
        if agreeing := [name for name in agreeing if name != computer]:
            return ClockFault("instrument", f"{seen}: {cause}. The server's agrees with {agreeing[0]}.")
        advice = "Compare both with GPS time: `date -u` shows the server's."
        return ClockFault("unknown", f"{seen}. Either {cause}, or the server's clock is wrong. {advice}")
