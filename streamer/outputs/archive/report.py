"""The flight report: one HTML file that needs no network."""

from pathlib import Path

import pandas as pd

from streamer.model.quality import Quality
from streamer.model.results import Event, Results
from streamer.model.times import iso
from streamer.model.variables import RESULT_STATES, VariableSet
from streamer.outputs.archive import figures
from streamer.outputs.archive.overview import GAPS_LISTED, Overview, flight_notes
from streamer.outputs.archive.provenance import VOLUMES, Edition, cautions, statements
from streamer.outputs.archive.series import ArchiveSeries
from streamer.outputs.html_page import Section, html_page

_PLUME_DETAILS = {
    "peak_so4": "Peak sulfate, µg/m³",
    "background_so4": "Background, µg/m³",
    "mean_excess_so4": "Mean excess, µg/m³",
    "lowest_nh4_balance": "Lowest NH₄ balance",
    "ammonium_sigmas": "NH₄ lacking at the start, σ",
    "h2so4_sigmas": "Confirmed by H₂SO₄⁺, σ",
}
_NOTHING = "This flight has no such values."


def write_report(series: ArchiveSeries, edition: Edition, path: Path) -> None:
    """Write a flight's plots, events, notes and coverage as one HTML file."""
    start_ms, end_ms = series.request.span
    overview, request = series.overview, series.request
    averages = Results.join(overview.averages, series.variables)
    events = sorted(overview.events, key=lambda event: event.start_ms)
    plumes = [event for event in events if event.kind == "acid_plume"]
    others = [{"Kind": event.kind, **_when(event)} for event in events if event.kind != "acid_plume"]
    notes = flight_notes(series.store, request.instrument, request.span)
    placeholder = " (placeholder corners)" * bool(series.quality & Quality.PLACEHOLDER_TRIANGLE)
    about = {topic: text for topic, text in statements(series).items() if topic not in ("volume", "averaging")}
    about["revisions"] = " ".join(f"{revision}: {note}" for revision, note in edition.notes.items())
    sections: list[Section] = [
        *(("", f"⚠ {caution}") for caution in cautions(series, edition)),
        (
            "",
            f"{overview.frames:,} frames from {iso(start_ms)} to {iso(end_ms - 1)}. The plots show "
            f"{overview.step_ms // 1000} s averages of ambient air, with acid plumes shaded. Apportioned sulfate is "
            f"left out where the air was too acidic for the method. {VOLUMES['standard']}.",
        ),
        ("Time series", figures.time_series(averages, overview.step_ms, plumes) or _NOTHING),
        ("Acid plumes", _table([_when(plume) | _details(plume) for plume in plumes])),
        ("Other events", _table(others)),
        ("Notes", _table([{"Time": iso(note.time_ms), "Note": note.text} for note in notes])),
        (f"Sulfate triangle{placeholder}", figures.triangle(averages, [*series.calibrations.values()]) or _NOTHING),
        ("Van Krevelen plot", figures.van_krevelen(averages) or _NOTHING),
        ("Track", figures.track(averages) or _NOTHING),
        *_coverage(overview, series.variables),
        ("How this was made", f"{about.pop('software')}."),
        *(("", f"{topic.capitalize()}: {text.rstrip('.')}.") for topic, text in about.items()),
    ]
    kind = "Simulated flight" if series.quality & Quality.SIMULATED else "Flight"
    title = f"{kind} of {iso(start_ms)[:10]}: {request.instrument}, {edition.revision}"
    path.write_text(html_page(title, sections), encoding="utf-8")


def _table(rows: list[dict[str, object]]) -> pd.DataFrame | str:
    return pd.DataFrame(rows) if rows else "None."


def _when(event: Event) -> dict[str, object]:
    return {"Start": iso(event.start_ms), "Seconds": _seconds((event.last_ms - event.start_ms) / 1000)}


def _details(plume: Event) -> dict[str, object]:
    return {label: plume.details.get(name, float("nan")) for name, label in _PLUME_DETAILS.items()}


def _seconds(seconds: float) -> str:
    return f"{seconds:,.1f}".removesuffix(".0")


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else ""


def _coverage(overview: Overview, variables: VariableSet) -> list[Section]:
    spent = dict(zip(RESULT_STATES, overview.state_seconds.tolist(), strict=True)) | {"no frames": overview.gap_seconds}
    whole = sum(spent.values())
    states: list[dict[str, object]] = [
        {"State": state, "Seconds": _seconds(seconds), "Share of the flight": _share(seconds, whole)}
        for state, seconds in spent.items()
        if seconds
    ]
    valid: list[dict[str, object]] = [
        {"Result": variables[name].label, "Share of ambient time with a value": _share(seconds, spent["ambient"])}
        for name, seconds in overview.valid_seconds.items()
    ]
    gaps: list[dict[str, object]] = [
        {"Start": iso(start), "End": iso(end), "Seconds": _seconds((end - start) / 1000)}
        for start, end in sorted(overview.longest_gaps)
    ]
    heading = "Gaps" if len(gaps) < GAPS_LISTED else f"The {GAPS_LISTED} longest gaps"
    return [("Data coverage", _table(states)), ("Results with a value", _table(valid)), (heading, _table(gaps))]
