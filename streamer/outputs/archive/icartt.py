"""ICARTT 2.0, file format index 1001."""

from pathlib import Path

import numpy as np

from streamer.engine.states import AMBIENT
from streamer.model.quality import Absent, Quality
from streamer.model.times import DAY_MS, to_datetime
from streamer.model.units import plain_unit
from streamer.model.variables import MASS, Variable, VariableSet
from streamer.outputs.apportionment import apportionment_fails, is_apportioned
from streamer.outputs.archive.provenance import INSTRUMENT, Edition, cautions, statements
from streamer.outputs.archive.series import ArchiveSeries
from streamer.outputs.archive.text import escaped_ascii, in_ascii, spreadsheet_safe

_UNITS = {MASS: "ug m-3", "": "none", "σ": "none", "s": "seconds"}
_TIMES = {"Time_Start": "start", "Time_Stop": "end", "Time_Mid": "middle"}

# NASA's Atmospheric Composition Variable Standard Names. The other columns have none. OSc is in the vocabulary, but a
# name must end in a way of reporting, and none of those that are listed fits it.
_SPECIES_NAMES = {
    "org": "OrganicAerosol", "so4": "Sulfate", "no3": "Nitrate", "nh4": "Ammonium", "chl": "Chloride",
    "oc": "OrganicCarbon", "msa": "MSA", "msa_signature": "MSA", "msa_ch4so3": "MSA",
}  # fmt: skip
_OTHER_NAMES = {
    "nh4_balance": "AerComp_AmmBalance_InSitu_VacuumAerodynamic_PM1_MassFrac",
    "om_to_oc": "AerComp_OAtoOC_InSitu_VacuumAerodynamic_PM1_MassFrac",
    "lat": "Platform_Latitude_InSitu_None",
    "lon": "Platform_Longitude_InSitu_None",
    "alt": "Platform_AltitudeMSL_InSitu_None",
    "pressure": "Met_StaticPressure_InSitu_None",
    "temperature": "Met_StaticAirTemperature_InSitu_None",
}


def write_icartt(series: ArchiveSeries, edition: Edition, path: Path) -> None:
    """Write a series as an ICARTT file, in which measurements of other than ambient air are missing.

    So is apportioned sulfate where the method fails: those who use these files seldom read flags.
    """
    midnight_ms = series.first_ms // DAY_MS * DAY_MS
    ambient_only = np.array([variable.ambient_only for variable in series.written])
    apportioned = np.array([is_apportioned(variable) for variable in series.written])
    # A flag must be ten times as negative as any value.
    digits = max(4, len(f"{-series.lowest:.0f}") + 1)
    template = ",".join([*["%.14g"] * len(_TIMES), *map(_cell, series.written)]) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"{line}\n" for line in _header(series, edition, digits))
        for results, stop_ms in series.blocks():
            values = results.values[:, series.variables.columns(series.written.names)]
            values[np.ix_(results["state"] != AMBIENT, ambient_only)] = np.nan
            values[np.ix_(apportionment_fails(results), apportioned)] = np.nan
            start, stop = results.time_ms - midnight_ms, stop_ms - midnight_ms
            table = np.column_stack([start / 1000, stop / 1000, (start + stop) / 2000, values])
            file.write(series.formatted(template, table).replace("nan", "-" + "9" * digits))


def _cell(variable: Variable) -> str:
    return "%.0f" if variable.kind == "integer" else "%.9g" if variable.name in ("lat", "lon") else "%.7g"


def _given(text: str | None) -> str:
    return spreadsheet_safe(text or "") or "N/A"


def _header(series: ArchiveSeries, edition: Edition, digits: int) -> list[str]:
    campaign, request = series.store.settings.archive.campaign, series.request
    dates = [to_datetime(time_ms) for time_ms in (series.first_ms, max(series.first_ms, edition.made_ms))]
    independent, *other_times = [
        f"{name}, seconds, {name}, UTC at the {word} of the row from 00:00 on the first date"
        for name, word in _TIMES.items()
    ]
    columns = [
        *other_times,
        *(_definition(variable, series.variables, request.volume == "standard") for variable in series.written),
    ]
    special, normal = cautions(series, edition), _normal_comments(series, edition, digits)
    lines = [
        _given(campaign.pi_name),
        _given(campaign.pi_affiliation),
        f"{'SIMULATED ' * bool(series.quality & Quality.SIMULATED)}{INSTRUMENT} {request.instrument}",
        _given(campaign.mission),
        "1, 1",
        ", ".join(f"{date:%Y, %m, %d}" for date in dates),
        f"{_interval_ms(series) / 1000:g}",
        independent,
        str(len(columns)),
        ", ".join(["1"] * len(columns)),
        ", ".join(["-" + "9" * digits] * len(columns)),
        *columns,
        str(len(special)),
        *special,
        str(len(normal)),
        *normal,
    ]
    return [f"{len(lines) + 1}, 1001, V02_2016", *lines]


def _interval_ms(series: ArchiveSeries) -> int:
    """The standard allows a constant interval only for an unbroken series at 1 Hz or faster. Any other is 0."""
    spacings = series.spacings_ms
    return min(spacings) if len(spacings) == 1 and min(spacings) <= 1000 else 0


def _definition(variable: Variable, variables: VariableSet, standard_volume: bool) -> str:
    standard_name = _OTHER_NAMES.get(variable.name, "none")
    if species := _SPECIES_NAMES.get(variable.name):
        standard_name = f"AerComp_{species}_InSitu_VacuumAerodynamic_PM1_Mass{'STP' if standard_volume else 'AMB'}"
    meaning = variable.meaning
    if variable.of:
        value = variables[variable.of]
        meaning = meaning.replace(f"of {value.name}", f"of {value.archive_name}")
    if variable.codes:
        meaning += ": " + "; ".join(f"{code} {word}" for code, word in enumerate(variable.codes))
    if variable.unit == MASS:
        meaning += " (per standard m3)" if standard_volume else " (per ambient m3)"
    typed = variable.unit if variable.unit.isascii() else plain_unit(variable.unit)
    unit = _UNITS.get(variable.unit) or spreadsheet_safe(escaped_ascii(typed).replace(",", " ")) or "none"
    return f"{variable.archive_name}, {unit}, {standard_name}, {in_ascii(meaning).replace(',', ';')}"


def _normal_comments(series: ArchiveSeries, edition: Edition, digits: int) -> list[str]:
    campaign, said = series.store.settings.archive.campaign, statements(series)
    limits = [series.variables.limit_of(variable.name) for variable in series.written]
    bits = "".join(
        f" Bits of {series.variables[name].archive_name}: "
        + "; ".join(f"{bit.value} {str(bit.name).lower()}" for bit in flags)
        + "."
        for name, flags in (("quality", Quality), ("absent", Absent))
        if name in series.written
    )
    defined = f" Definitions: {said['definitions']}." if "definitions" in said else ""
    located = series.located and all(name in series.written for name in ("lat", "lon", "alt"))
    keywords = {
        "PI_CONTACT_INFO": campaign.pi_contact,
        "PLATFORM": campaign.platform,
        "LOCATION": campaign.location or ("See the columns Latitude, Longitude and Altitude" if located else None),
        "ASSOCIATED_DATA": campaign.associated_data,
        "INSTRUMENT_INFO": campaign.instrument_info or INSTRUMENT,
        "DATA_INFO": f"{said['volume']}. {said['averaging']}. {said['method']}. Periods that are not ambient air are "
        "missing values, and so is apportioned sulfate where the air is acidic or a row holds part of an acid plume. "
        "Masses below their detection limit are kept as measured, so that averages are unbiased.",
        "UNCERTAINTY": f"The _prec_ columns give the 1 sigma precision. Accuracy follows. {said['accuracy']}.",
        "ULOD_FLAG": "-" + "7" * digits,
        "ULOD_VALUE": None,
        "LLOD_FLAG": "-" + "8" * digits,
        "LLOD_VALUE": ", ".join(
            ["N/A"] * (len(_TIMES) - 1) + [each.archive_name if each else "N/A" for each in limits]
        ),
        "DM_CONTACT_INFO": campaign.data_manager,
        "PROJECT_INFO": campaign.project_info,
        "STIPULATIONS_ON_USE": campaign.stipulations,
        "OTHER_COMMENTS": f"Made by {said['software']}. Calibration: {said['calibration']}. "
        f"Adjustments: {said['adjustments']}. Blanks: {said['blanks']}.{defined}{bits}",
        "REVISION": edition.revision,
        **{revision: escaped_ascii(note) for revision, note in reversed(edition.notes.items())},
    }
    lines = [spreadsheet_safe(f"{keyword}: {(text or '').strip() or 'N/A'}") for keyword, text in keywords.items()]
    return [*lines, ",".join([*_TIMES, *(variable.archive_name for variable in series.written)])]
