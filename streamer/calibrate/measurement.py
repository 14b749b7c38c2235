"""A standard as the engine sees it. The constants that come from it so mean what the engine takes them to mean."""

from dataclasses import dataclass, replace

import numpy as np

from streamer.calibrate.runs import Run
from streamer.engine.batch import analyze_frames
from streamer.model.calibration import Calibration, MsaSignature
from streamer.model.choices import Unit
from streamer.model.errors import InputError
from streamer.model.frame import Array, Frame
from streamer.model.quality import Quality
from streamer.model.results import Results
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.times import LATEST_MS
from streamer.model.variables import FRAME_WINDOW, SPECIES
from streamer.science.sulfate import HSO_IONS

MIN_SIGNAL = 1.0  # µg/m³ nitrate-equivalent
MIN_SIGMAS = 30.0
MAX_CORNER_ERROR = 0.005
_MAX_IMPURITY = 0.2
_PIECES = 10


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one run of a standard gave.

    Signals are averages in µg/m³ nitrate-equivalent: no RIE or CE is applied. NaN is not measured.
    """

    run: Run
    unit: Unit
    signals: dict[str, float]  # of each species, "hso" (ΣHSO), "CH3SO2" and "CH4SO3"
    errors: dict[str, float]  # 1σ of each species
    point: tuple[float, float]  # in the triangle
    point_errors: tuple[float, float]
    pieces: Array  # the points of consecutive parts of the run
    airbeam: float
    quality: int
    time_ms: np.ndarray
    anion_series: Array

    @property
    def anion(self) -> float:
        """The signal of the standard's anion."""
        return self.signals[self.run.anion]

    @property
    def unsteadiness(self) -> float:
        """The largest departure of a part of the run from its mean, as a share of that."""
        return float(np.abs(_in_pieces(self.anion_series) / self.anion - 1).max())


def measure(run: Run, frames: list[Frame], calibration: Calibration) -> Measurement:
    """Average a standard's frames with the engine.

    Raises InputError for a standard that is too weak, or that is not what it is said to be.
    """
    unit = frames[0].unit
    if any(frame.unit != unit for frame in frames):
        raise InputError(f"{run.option}: its frames change their unit. Choose a range with one unit.")
    # Only ambient frames are averaged, and relative signals are given no sums.
    frames = [replace(frame, state="ambient", unit="no3eq" if unit == "relative" else unit) for frame in frames]
    frames = [frame if frame.ce is None or unit == "ug/m3" else replace(frame, ce=None) for frame in frames]
    probe = _probe(run, calibration, unit)
    found = analyze_frames(frames, Schedule([probe]), Processing(windows=()), average_s=LATEST_MS / 1000)
    each, mean = found.results[FRAME_WINDOW], found.averages
    assert mean is not None

    def value(name: str) -> float:
        return float(mean[name][0])

    def signal(results: Results, species: str, suffix: str = "") -> Array:
        rie: float = getattr(probe.rie, species)
        return results[species + suffix] * rie * results["ce"]

    hso, hso3, h2so4 = _in_pieces(_hso_sums(each, probe)).T
    with np.errstate(all="ignore"):
        pieces = np.column_stack([hso3 / hso, h2so4 / hso])
    # Drift within the run, which counting statistics don't show.
    scatter = pieces.std(axis=0, ddof=1) / np.sqrt(_PIECES) if len(pieces) == _PIECES else np.full(2, np.nan)
    f_hso3_scatter, f_h2so4_scatter = scatter
    ((mean_hso, _, _),) = _hso_sums(mean, probe)
    measurement = Measurement(
        run,
        unit,
        {name: float(signal(mean, name)[0]) for name in SPECIES}
        | {"hso": float(mean_hso), "CH3SO2": value("msa_signature") * value("ce")}
        | {"CH4SO3": value("msa_ch4so3") * value("ce")},
        {name: float(signal(mean, name, "_err")[0]) for name in SPECIES},
        (value("f_hso3"), value("f_h2so4")),
        (float(np.fmax(value("f_hso3_err"), f_hso3_scatter)), float(np.fmax(value("f_h2so4_err"), f_h2so4_scatter))),
        pieces,
        value("airbeam"),
        int(value("quality")),
        each.time_ms,
        signal(each, run.anion),
    )
    if fault := _missing(measurement) or _weakness(measurement) or _impurity(measurement):
        raise InputError(f"{run.option}: {fault}")
    return measurement


def _probe(run: Run, calibration: Calibration, unit: Unit) -> Calibration:
    """Give the calibration under which results can be turned back into the signals of a standard."""
    as_they_are = MsaSignature(share=0.5, ch4so3_share=0.5, rie=2)  # each ion is divided by its share and the RIE
    # On a capture vaporizer the engine would withhold the parts that `_hso_sums` needs.
    changes: dict[str, object] = {"valid_from": None, "msa_signature": as_they_are, "vaporizer": "standard"}
    if unit != "ug/m3":
        changes["collection_efficiency"] = 1.0
    if unit == "relative":
        changes |= {"ionization_efficiency": None, "airbeam": None}
    if run.name != "ammonium_sulfate":
        # Sulfate water belongs to ammonium sulfate alone (Chen 2019).
        changes["fragmentation"] = calibration.fragmentation.model_copy(update={"sulfate_water": 0.0})
    return calibration.model_copy(update=changes)


def _hso_sums(results: Results, calibration: Calibration) -> Array:
    """Rows of ΣHSO, HSO3 and H2SO4, put together again from the three parts, which are linear in them."""
    parts = np.column_stack([results[name] * results["ce"] for name in ("so4_as", "so4_os", "so4_msa")])
    corners = calibration.triangle.corners
    sums: Array = parts @ [np.array([1, each.f_hso3, each.f_h2so4]) * each.rie * each.hso_share for each in corners]
    return sums


def _in_pieces(rows: Array) -> Array:
    """The means of consecutive parts, without the rows that have a failed fit."""
    known = rows[np.isfinite(rows).reshape(len(rows), -1).all(axis=1)]
    if not len(known):
        return rows[:1]
    return np.array([part.mean(axis=0) for part in np.array_split(known, min(_PIECES, len(known)))])


def _missing(found: Measurement) -> str | None:
    is_sulfate = found.run.anion == "so4"
    if np.isnan(found.signals["hso" if is_sulfate else "no3"]):
        if found.quality & Quality.LOW_AIRBEAM:
            return "the air beam failed, or is under 5% of the calibration's. Is --unit right?"
        return f"no frame has a fit of {', '.join(HSO_IONS) if is_sulfate else 'NO and NO2'}. All are needed."
    return None


def _weakness(found: Measurement) -> str | None:
    name, error = found.run.anion, found.errors[found.run.anion]
    advice = "Check the time range, or run it longer or at a higher concentration."
    least = 0.0 if found.unit == "relative" else MIN_SIGNAL
    if found.anion <= least:
        return f"too weak: {name} is {found.anion:.2g} µg/m³ nitrate-equivalent, and must be over {least:g}. {advice}"
    if found.anion < MIN_SIGMAS * error:
        return f"too weak: {name} is {found.anion / error:.0f} times its σ, and must be {MIN_SIGMAS:.0f}. {advice}"
    if name == "so4" and (np.isnan(found.point).any() or np.greater(found.point_errors, MAX_CORNER_ERROR).any()):
        return f"too weak: the σ of its point in the triangle is over {MAX_CORNER_ERROR}. {advice}"
    return None


def _impurity(found: Measurement) -> str | None:
    foreign = {"ammonium_nitrate": ("so4", "org"), "organosulfate": ("no3",), "msa": ("no3",)}
    for name in foreign.get(found.run.name, ("no3", "org")):
        # Organics get more room: gas-phase CO2 may be in them, and no constant comes from them.
        if found.signals[name] > _MAX_IMPURITY * (2 if name == "org" else 1) * found.anion:
            return (
                f"this is not the pure standard: the {name} signal is {found.signals[name] / found.anion:.0%} of the "
                f"{found.run.anion} signal. Check the time range or the file."
            )
    return None
