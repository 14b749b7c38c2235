"""Simulated air that changes within a second, our frames of it, and another program's files. None uses our engine."""

from datetime import UTC, datetime

import icartt
import numpy as np
import pandas as pd
import xarray

from streamer.model.frame import Frame
from tests.support.archives import START

# Each species is just the sum of its ions.
CALIBRATION = """
id = "plain"
collection_efficiency = 1.0
[rie]
org = 1.0
so4 = 1.0
[fragmentation]
sulfate_water = 0.0
sulfur_from_so = 0.0
"""
IONS = ("SO", "SO2", "C2H3O", "C4H9", "CO2")
_STEP_S = 0.05
_MIDNIGHT = pd.Timestamp(START, unit="ms").normalize()


class PlumyAir:
    """Sulfate and two organic ions, in µg/m³: a background, and a plume of 5 to 40 s (σ) every four minutes or so."""

    def __init__(self, seconds, seed=0, plumes=True):
        self.seconds, self.random = seconds, np.random.default_rng(seed)
        self._time = np.arange(-60, seconds + 60, _STEP_S)
        self._totals = {}
        for name, background in (("so4", 2.0), ("c2h3o", 0.5), ("c4h9", 2.0)):
            mass = np.full(len(self._time), background)
            for _ in range(seconds // 240 if plumes else 0):
                middle, width, height = self.random.uniform((0, 5, 2), (seconds, 40, 15))
                mass += height * np.exp(-0.5 * ((self._time + _STEP_S / 2 - middle) / width) ** 2)
            self._totals[name] = np.cumsum(np.append(0, mass[:-1])) * _STEP_S

    def measured(self, start_s, length_s, noise):
        """Each one's means over rows, with noise of this σ in a second."""
        return {
            name: (np.interp(start_s + length_s, self._time, total) - np.interp(start_s, self._time, total)) / length_s
            + self.random.normal(0, noise / np.sqrt(length_s), len(start_s))
            for name, total in self._totals.items()
        }

    def frames(self, noise=0.0, frame_s=1, **fields):
        starts = np.arange(0, self.seconds, frame_s)
        so4, c2h3o, c4h9 = self.measured(starts, frame_s, noise).values()
        signals = np.column_stack([so4 / 2, so4 / 2, c2h3o, c4h9, 0 * so4])
        errors = np.full(len(IONS), 0.01)
        return [
            Frame(START + round(1000 * start), IONS, row, "no3eq", frame_s, errors, **fields)
            for start, row in zip(starts, signals, strict=True)
        ]

    def table(self, row_s, slope=1.0, lag_s=0.0, noise=0.0):
        """Their rows, on their own clock's grid, such that ours over theirs is `slope` once `lag_s` is added."""
        stamps = np.arange(np.ceil(-lag_s / row_s), np.floor((self.seconds - lag_s) / row_s)) * row_s
        so4, c2h3o, c4h9 = self.measured(stamps + lag_s, row_s, noise).values()
        start = pd.to_datetime(START + np.rint(1000 * stamps), unit="ms")
        columns = {"SO4": so4 / slope, "Org": (c2h3o + c4h9) / slope, "f43": c2h3o / (c2h3o + c4h9) / slope}
        return pd.DataFrame({"start": start, "stop": start + pd.Timedelta(seconds=row_s), **columns})


def write_csv(table, path):
    table.drop(columns="stop").rename(columns={"start": "time"}).to_csv(path, index=False)
    return path


def write_icartt(table, path):
    """By the `icartt` package."""
    dataset = icartt.Dataset(format=icartt.Formats.FFI1001)
    dataset.dateOfCollection = dataset.dateOfRevision = datetime.fromtimestamp(START / 1000, UTC).timetuple()[:3]
    dataset.dataIntervalCode = [0]
    kind = icartt.VariableType.IndependentVariable
    dataset.independentVariable = icartt.Variable("Time_Start", "seconds", "Time_Start", "Start", vartype=kind)
    names = {"SO4": "Sulfate_PM1_AMS", "Org": "OA_PM1_AMS", "f43": "f43_PM1_AMS"}
    units = {"Time_Stop": "seconds", "Sulfate_PM1_AMS": "ug sm-3", "OA_PM1_AMS": "ug sm-3", "f43_PM1_AMS": "none"}
    for name, unit in units.items():
        dataset.dependentVariables[name] = icartt.Variable(name, unit, name, name)
    dataset.endDefineMode()
    times = [(table[edge] - _MIDNIGHT).dt.total_seconds() for edge in ("start", "stop")]
    dataset.data.add(np.column_stack([*times, table[list(names)]]))
    with path.open("w") as file:
        dataset.write(f=file, fmt="%.10g")
    return path


def write_netcdf(table, path, **options):
    """By xarray, as ARM does: stamped at each row's end, with bounds."""
    unit = {"units": "ug/m^3"}
    variables = {
        "sulfate": ("time", table["SO4"], unit),
        "qc_sulfate": ("time", np.zeros(len(table), "i4")),
        "total_organics": ("time", table["Org"], unit),
        "f43": ("time", table["f43"]),
        "time_bounds": (("time", "bound"), table[["start", "stop"]].to_numpy()),
    }
    dataset = xarray.Dataset(variables, {"time": ("time", table["stop"], {"bounds": "time_bounds"})})
    dataset["time"].encoding = {"units": f"minutes since {_MIDNIGHT} 0:00", "dtype": "f8"}
    dataset["time_bounds"].encoding = {"dtype": "f8"}
    dataset.to_netcdf(path, engine="netcdf4", **options)
    return path


WRITERS = {"theirs.ict": write_icartt, "theirs.nc": write_netcdf, "theirs.csv": write_csv}
