"""The flight report: one HTML file that needs no network."""

import re
from pathlib import Path

import pandas as pd

from streamer.engine.mean_spectrum import MeanSpectrum
from streamer.model.quality import Quality
from streamer.model.results import Event, Results
from streamer.model.times import HOUR_MS, Span, iso
from streamer.model.variables import RESULT_STATES, VariableSet
from streamer.outputs.archive import figures, plumes_section, spectrum_figures, summary
from streamer.outputs.archive.diurnal import diurnal_cycles
from streamer.outputs.archive.notes import flight_notes
from streamer.outputs.archive.overview import GAPS_LISTED, Overview
from streamer.outputs.archive.provenance import Edition, cautions, statements
from streamer.outputs.archive.series import ArchiveSeries
from streamer.outputs.archive.sources_section import sources
from streamer.outputs.archive.summary import length, moment
from streamer.outputs.archive.time_figure import time_series
from streamer.outputs.html_page import Caution, Facts, Section, html_page
from streamer.outputs.user_results import own_results, stream_results

_PLUME_DETAILS = {
    "peak_so4": "Peak sulfate, µg/m³",
    "background_so4": "Background, µg/m³",
    "mean_excess_so4": "Mean excess, µg/m³",
    "lowest_nh4_balance": "Lowest NH₄ balance",
    "ammonium_sigmas": "NH₄ lacking at the start, σ",
    "h2so4_sigmas": "Confirmed by H₂SO₄⁺, σ",
}
_NOTHING = "There are no such values."
_MOST_LISTED = 30
_LONGEST_FLIGHT_MS = 20 * HOUR_MS  # longer measurements are taken for a site's


def write_report(series: ArchiveSeries, edition: Edition, path: Path) -> None:
    """Write a flight's summary, plots, events, notes and coverage as one HTML file."""
    overview, request = series.overview, series.request
    start_ms, end_ms = request.span
    averages = Results.join(overview.averages, series.variables)
    is_site = series.store.settings.archive.period == "day" or end_ms - start_ms > _LONGEST_FLIGHT_MS
    events = sorted(overview.events, key=lambda event: event.start_ms)
    plumes = [event for event in events if event.kind == "acid_plume"]
    notes = flight_notes(series.store, request.instrument, request.span)
    own = own_results(series.periods, series.united)
    placeholder = " (placeholder corners)" * bool(series.quality & Quality.PLACEHOLDER_TRIANGLE)
    sections: list[Section] = [
        *(("", Caution(caution)) for caution in cautions(series, edition)),
        ("Summary", summary.facts(series, averages)),
        ("", summary.statistics(averages, [*own, *stream_results(series.periods, series.united)])),
        ("", summary.definitions(series.variables, own)),
        (
            "",
            f"Statistics and plots are of {length(overview.step_ms / 1000)} averages of ambient air. Masses are per "
            "standard m³ (273.15 K and 1013.25 hPa). Times are UTC.",
        ),
        *_time_series(overview, averages, plumes),
        *sources(series, averages, _not_ambient(overview)),
        *(_diurnal_cycles(averages) if is_site else []),
        *_spectra(overview.spectrum.mean(), series.variables),
        (f"Sulfate triangle{placeholder}", figures.triangle(averages, [*series.calibrations.values()])),
        ("Van Krevelen plot", figures.van_krevelen(averages)),
        ("Track", figures.track(averages)),
        *plumes_section.plumes(series),
        ("Acid plumes", _table([_when((plume.start_ms, plume.last_ms)) | _details(plume) for plume in plumes])),
        ("Other events and periods", _others(overview)),
        ("Notes", Facts([(moment(note.time_ms), note.text) for note in notes]) if notes else "None."),
        *_coverage(overview, series.variables),
        *_provenance(series, edition),
    ]
    path.write_text(
        html_page(_title(series, edition, is_site), [each for each in sections if each[1] is not None]),
        encoding="utf-8",
    )


def _title(series: ArchiveSeries, edition: Edition, is_site: bool) -> str:
    start_ms, end_ms = series.request.span
    first, last = iso(start_ms)[:10], iso(end_ms - 1)[:10]
    kind = "simulated " * bool(series.quality & Quality.SIMULATED) + ("measurements" if is_site else "flight")
    dates = f"{first} to {last}" if is_site and first != last else first
    return f"{kind.capitalize()} of {dates}: {series.request.instrument}, {edition.revision}"


def _words(name: str) -> str:
    """Turn `acid_plume` into "Acid plume", as the page does."""
    return name[:1].upper() + name[1:].replace("_", " ")


def _not_ambient(overview: Overview) -> dict[str, list[Span]]:
    return {_words(state): spans for state, spans in overview.periods.items()}


def _time_series(overview: Overview, averages: Results, plumes: list[Event]) -> list[Section]:
    periods = _not_ambient(overview)
    if plumes:
        periods["Acid plume"] = [(plume.start_ms, plume.last_ms) for plume in plumes]
    if (figure := time_series(averages, overview.step_ms, periods)) is None:
        return [("Time series", _NOTHING)]
    shaded = "The top rows name the shaded periods. " * bool(periods)
    return [
        ("Time series", f"{shaded}Apportioned sulfate is left out where the air was too acidic for the method."),
        ("", figure),
    ]


def _diurnal_cycles(averages: Results) -> list[Section]:
    if not (plots := diurnal_cycles(averages)):
        return [("Diurnal cycles", "Too few hours have values.")]
    about = "Lines are each hour's median of the averages, and bars its quartiles. Hours are UTC, not local time."
    return [("Diurnal cycles", about), ("", plots)]


def _spectra(spectrum: MeanSpectrum | None, variables: VariableSet) -> list[Section]:
    if spectrum is None or (families := spectrum_figures.by_family(spectrum, variables)) is None:
        return [("Mean spectrum", _NOTHING)]
    sampled = "ambient frames" if spectrum.state == "ambient" else f"{spectrum.state} frames, as none was ambient"
    about = f"The mean of {spectrum.frames:,} {sampled}, stacked at each m/z by ion family. Negative ions point down."
    if derived := [each.column.name for each in spectrum.ions if each.column.derived]:
        about += f" {', '.join(derived)} are derived from CO2, not fitted."
    if any(each.column.species != "org" for each in spectrum.ions):
        about += " The inorganic species lack the fragments that are derived for their masses."
    if failed := sum(each.failed > 0 and not each.column.derived for each in spectrum.ions):
        about += f" Ions whose fit failed in some frames, which their means leave out: {failed}."
    elements = spectrum_figures.by_element(spectrum, variables)
    return [("Mean spectrum", about), ("", families), ("Organic spectrum by element", elements)]


def _table(rows: list[dict[str, object]]) -> pd.DataFrame | str:
    return pd.DataFrame(rows) if rows else "None."


def _when(span: Span) -> dict[str, object]:
    start_ms, end_ms = span
    return {"Start": moment(start_ms), "Length": length((end_ms - start_ms) / 1000)}


def _details(plume: Event) -> dict[str, object]:
    found = {label: plume.details.get(name, float("nan")) for name, label in _PLUME_DETAILS.items()}
    return {label: float(f"{value:.3g}") for label, value in found.items()}


def _others(overview: Overview) -> Facts | str:
    """List the times of each kind in one line. A site has hundreds, so only the first are named."""
    found = {f"{state} period": spans for state, spans in overview.periods.items()}
    for event in sorted(overview.events, key=lambda event: event.start_ms):
        if event.kind != "acid_plume":
            found[event.kind] = [*found.get(event.kind, []), (event.start_ms, event.last_ms)]
    return Facts([(_words(kind), _listed(spans)) for kind, spans in found.items()]) if found else "None."


def _listed(spans: list[Span]) -> str:
    texts, last_date = [], ""
    for start_ms, end_ms in spans[:_MOST_LISTED]:
        date, clock = moment(start_ms).split()
        texts.append(
            f"{date} " * (date != last_date)
            + f"{clock} ({length((end_ms - start_ms) / 1000)})".replace(" ", "\N{NO-BREAK SPACE}")
        )
        last_date = date
    return ", ".join(texts) + f" and {len(spans) - _MOST_LISTED} more" * (len(spans) > _MOST_LISTED)


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else ""


def _coverage(overview: Overview, variables: VariableSet) -> list[Section]:
    spent = dict(zip(RESULT_STATES, overview.state_seconds.tolist(), strict=True)) | {"no frames": overview.gap_seconds}
    whole = sum(spent.values())
    states: list[dict[str, object]] = [
        {"State": _words(state), "Length": length(seconds), "Share of the time": _share(seconds, whole)}
        for state, seconds in spent.items()
        if seconds
    ]
    valid: list[dict[str, object]] = [
        {"Result": variables[name].label, "Share of ambient time with a value": _share(seconds, spent["ambient"])}
        for name, seconds in overview.valid_seconds.items()
    ]
    gaps = [_when(gap) for gap in sorted(overview.longest_gaps)]
    heading = "Gaps" if len(gaps) < GAPS_LISTED else f"The {GAPS_LISTED} longest gaps"
    return [("Data coverage", _table(states)), ("Results with a value", _table(valid)), (heading, _table(gaps))]


def _provenance(series: ArchiveSeries, edition: Edition) -> list[Section]:
    """The data files' statements. A report has no quality bits, so it says in words what those stand for."""
    about = {
        topic: re.sub(r"the quality bit (\w+) is set", lambda bit: f"data are flagged “{_words(bit[1])}”", text)
        for topic, text in statements(series).items()
        if topic not in ("volume", "averaging")
    }
    about["revisions"] = " ".join(f"{revision}: {note}" for revision, note in edition.notes.items())
    return [
        ("How this was made", f"{about.pop('software')}."),
        *(("", f"{topic.capitalize()}: {text.rstrip('.')}.") for topic, text in about.items()),
    ]
