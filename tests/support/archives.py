"""Small journals to archive, and independent readers of the files."""

import csv
import warnings

import icartt
import numpy as np
import xarray

from streamer.model.frame import Frame
from streamer.model.times import parse_time

START = parse_time("2026-02-03T17:00:00Z")
HOUR = 3_600_000

# With no derived fragments and an RIE of 1, `so4` is just SO + SO2.
PLAIN = """
id = "plain"
[rie]
so4 = 1.0
[fragmentation]
sulfate_water = 0.0
sulfur_from_so = 0.0
"""
_IONS = ("SO", "SO2")


def sulfate(time_ms, mass=10.0, **fields):
    """A frame that has this much sulfate under the calibration `PLAIN`."""
    return Frame(time_ms, _IONS, np.array([mass / 2, mass / 2]), **{"unit": "no3eq"} | fields)


def seconds(start_ms, count, mass=10.0):
    return [sulfate(start_ms + 1000 * second, mass) for second in range(count)]


def read_icartt(path):
    """By the `icartt` package, which must not warn."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dataset = icartt.Dataset(path)
    assert dataset.isValidFileName(path.name)
    return dataset


def column(dataset, name):
    return np.atleast_1d(dataset.data[name]).tolist()


def keyword(dataset, name):
    return " ".join(dataset.normalComments.keywords[name].data)


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read_netcdf(path):
    return xarray.load_dataset(path, engine="netcdf4")


def cf_complaints(path):
    """All that the IOOS checker has against a file, down to its suggestions."""
    from compliance_checker.cf.cf import CF1_8Check
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_8Check}
    with suite.load_dataset(str(path)) as dataset:
        groups, errors = suite.run_all(dataset, ["cf"])["cf"]
    assert len(groups) > 10
    return [*errors, *(message for group in groups if group.value[0] < group.value[1] for message in group.msgs)]
