"""Small frames whose results can be worked out by hand, and the engine's answer to them."""

import numpy as np

from streamer.engine.batch import analyze_frames
from streamer.model.calibration import Calibration
from streamer.model.frame import Frame
from streamer.model.quality import Quality
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts, Processing

START_MS = 1_770_138_000_000

TRIANGLE = {
    "ammonium_sulfate": {"f_hso3": 0.06, "f_h2so4": 0.04, "hso_share": 0.5, "rie": 1.2},
    "organosulfate": {"f_hso3": 0.0, "f_h2so4": 0.0, "hso_share": 0.79, "rie": 0.8},
    "msa": {"f_hso3": 0.12, "f_h2so4": 0.0, "hso_share": 0.79, "rie": 0.8},
}


def calibration(**keys):
    return Calibration.model_validate({"id": "test", **keys})


def frame(second, ions, *, unit="no3eq", errors=None, corrected=(), **more):
    """`errors` is one σ for every ion, or one for each name."""
    if errors is not None:
        errors = np.array([errors.get(name, np.nan) if isinstance(errors, dict) else errors for name in ions], float)
    time_ms, signals = START_MS + round(1000 * second), np.array(list(ions.values()), float)
    return Frame(time_ms, tuple(ions), signals, unit, errors=errors, corrected=frozenset(corrected), **more)


def run(frames, *calibrations, average=None, rules=(), **processing):
    return analyze_frames(frames, Schedule(calibrations), Processing(**processing), Alerts(rules=rules), average)


class Row:
    def __init__(self, results, index):
        self._results, self._index = results, index

    def __getattr__(self, name):
        return self._results[name][self._index]

    def has(self, flag):
        return bool(int(self.quality if isinstance(flag, Quality) else self.absent) & flag)


def last(frames, *calibrations, window="frame", **processing):
    return Row(run(frames, *calibrations, **processing).results[window], -1)


def one(ions, *calibrations, method="improved-ambient", h_plus=False, **options):
    return last([frame(0, ions, **options)], *calibrations, method=method, h_plus=h_plus)


def sulfate_ions(hso, f_hso3=0.06, f_h2so4=0.04):
    oxides = hso * (1 - f_hso3 - f_h2so4)
    return {"SO": 0.4 * oxides, "SO2": 0.5 * oxides, "SO3": 0.1 * oxides, "HSO3": f_hso3 * hso, "H2SO4": f_h2so4 * hso}


def air(neutral, acid=0.0):
    """So many µg/m³ of sulfate as ammonium sulfate, and as sulfuric acid, with the default RIEs."""
    signal_per_hso = 1 + 0.81 * (0.67 * 1.29 + 0.21) + 0.1 * 0.068
    ammonium = 4.0 * neutral * 36 / 96
    return sulfate_ions(1.2 * (neutral + acid) / signal_per_hso) | {"NH2": 0.45 * ammonium, "NH3": 0.55 * ammonium}


def series(*legs, step=1.0, duration=None, errors=0.01):
    """Each leg is a number of frames, their ions and perhaps a state."""
    rows = [(ions, *state, "ambient")[:2] for count, ions, *state in legs for _ in range(count)]
    return [
        frame(n * step, ions, state=state, duration=duration or step, errors=errors)
        for n, (ions, state) in enumerate(rows)
    ]


def spans(found, kind="acid_plume"):
    chosen = [event for event in found.events if event.kind == kind]
    return [((each.start_ms - START_MS) / 1000, (each.last_ms - START_MS) / 1000, each.ended) for each in chosen]


def mixture(
    *, neutral=0.0, acid=0.0, other_sulfate=0.0, nitrate=0.0, organic_nitrate=0.0, org=0.0, chl=0.0, h2so4=0.04
):
    """Air in µg/m³ with the default RIEs. Only `neutral` sulfate and `nitrate` have ammonium.

    Ammonium sulfate and the acid give the share `h2so4` of H2SO4+, and other sulfates none. NO2+/NO+ is 0.6 for
    ammonium nitrate, and 0.6 / 2.75 for organic nitrate.
    """
    ions = dict.fromkeys(sulfate_ions(0), 0.0)
    for mass, f_hso3, f_h2so4 in (neutral + acid, 0.06, h2so4), (other_sulfate, 0, 0):
        acids = f_hso3 + f_h2so4
        signal_per_hso = 1 + 0.9 * (1 - acids) * (0.67 * 1.29 + 0.21) + acids * 0.068
        for name, signal in sulfate_ions(1.2 * mass / signal_per_hso, f_hso3, f_h2so4).items():
            ions[name] += signal
    parts = [
        (1.1 / 1.04 * mass / (1 + ratio), ratio) for mass, ratio in ((nitrate, 0.6), (organic_nitrate, 0.6 / 2.75))
    ]
    ions |= {"NO": sum(no for no, _ in parts), "NO2": sum(no * ratio for no, ratio in parts)}
    ammonium = 4.0 * 18 * (2 * neutral / 96 + nitrate / 62)
    return ions | {"NH2": 0.45 * ammonium, "NH3": 0.55 * ammonium, "C3H7": 1.4 * org, "HCl": 1.3 * chl}
