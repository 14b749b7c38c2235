"""What a calibration changed, as tables and as one offline page."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from streamer.calibrate.measurement import Measurement
from streamer.calibrate.nitrate import NitrateConstants
from streamer.model.calibration import Calibration, Triangle
from streamer.model.times import iso
from streamer.outputs.html_page import Section, html_page

_COLOURS = {"ammonium_nitrate": "#0072b2", "ammonium_sulfate": "#d55e00", "msa": "#cc79a7"}
_GREEN, _GREY, _INK = "#009e73", "#8b96a3", "#1c2733"
_LAYOUT = {"template": "simple_white", "margin": {"t": 40, "b": 50}}


def _numbers(table: dict[str, Any], prefix: str = "") -> dict[str, float]:
    numbers: dict[str, float] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            numbers |= _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, float):
            numbers[prefix + key] = value
    return numbers


def changes(before: Calibration, after: Calibration, nitrate: NitrateConstants | None = None) -> pd.DataFrame:
    """A table with a row for each constant that differs between two calibrations."""
    old, new = _numbers(before.model_dump()), _numbers(after.model_dump())
    if nitrate:
        new |= {f"{key}_err": float(f"{each.error:.2g}") for key, each in nitrate.measured.items()}
    rows = []
    for key in new | old:
        was, now, error = old.get(key, np.nan), new.get(key, np.nan), new.get(f"{key}_err", np.nan)
        if not key.endswith("_err") and was != now:
            rows.append((key, was, now, error, 100 * (now / was - 1) if was else np.nan))
    table = pd.DataFrame(rows, columns=["key", "before", "after", "after_err", "change_percent"])
    return table.round({"change_percent": 2})


def calibration_page(
    before: Calibration,
    after: Calibration,
    measurements: list[Measurement],
    nitrate: NitrateConstants,
    warnings: list[str],
) -> str:
    """The HTML page that shows a calibration's changes, triangle and runs."""
    sections: list[Section] = [
        ("", f"Valid from {iso(after.valid_from_ms)}, for {after.instrument or 'every instrument'}."),
        ("", f"The vaporizer is the {after.vaporizer} one."),
        *(("", f"Warning: {warning}") for warning in warnings),
        (f"Changes from {before.id}", changes(before, after, nitrate)),
    ]
    if nitrate.measured or nitrate.kept:
        sections.append(("From ammonium nitrate", _nitrate(nitrate)))
    if sulfates := [measurement for measurement in measurements if measurement.run.anion == "so4"]:
        sections.append(("The triangle", _triangle(before.triangle, after.triangle, sulfates)))
    sections += [("The runs", _series(measurements)), ("", _standards(measurements))]
    return html_page(f"Calibration {after.id}", sections)


def _nitrate(nitrate: NitrateConstants) -> pd.DataFrame:
    rows = [(key, *estimate) for key, estimate in nitrate.measured.items()]
    rows += [(key, np.nan, np.nan, f"not measured: {cause}") for key, cause in nitrate.kept.items()]
    return pd.DataFrame(rows, columns=["key", "value", "1σ", "from"])


def _label(measurement: Measurement) -> str:
    return "MSA" if measurement.run.name == "msa" else measurement.run.name.replace("_", " ")


def _standards(measurements: list[Measurement]) -> pd.DataFrame:
    names = ["standard", "given as", "frames", "anion signal", "counter's anion × CE (µg/m³)", "air beam (Hz)"]
    rows = [
        (
            _label(measurement),
            measurement.run.text,
            len(measurement.time_ms),
            measurement.anion,
            measurement.run.collected_anion,
            measurement.airbeam,
        )
        for measurement in measurements
    ]
    return pd.DataFrame(rows, columns=names)


def _triangle(before: Triangle, after: Triangle, sulfates: list[Measurement]) -> go.Figure:
    figure = go.Figure()
    for name, triangle, line in (("before", before, {"color": _GREY, "dash": "dash"}), ("now", after, {"color": _INK})):
        corners = [*triangle.corners, triangle.corners[0]]
        x, y = [corner.f_hso3 for corner in corners], [corner.f_h2so4 for corner in corners]
        figure.add_scatter(x=x, y=y, mode="lines", line=line, name=name + " (placeholder)" * triangle.placeholder)
    for measurement in sulfates:
        marker = {"color": _COLOURS.get(measurement.run.name, _GREEN), "size": 6, "opacity": 0.7}
        x, y = measurement.pieces.T
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=f"{_label(measurement)}, in parts")
    x_errors, y_errors = zip(*(corner.errors for corner in after.corners), strict=True)
    figure.add_scatter(
        x=[corner.f_hso3 for corner in after.corners],
        y=[corner.f_h2so4 for corner in after.corners],
        error_x={"array": x_errors},
        error_y={"array": y_errors},
        text=["AS  ", "OS  ", "  MSA"],
        textposition=["top left", "top left", "top right"],
        mode="markers+text",
        marker={"color": _INK, "size": 4},
        name="corners ± 1σ",
    )
    return figure.update_layout(xaxis_title="fHSO₃", yaxis_title="fH₂SO₄", height=460, **_LAYOUT)


def _series(measurements: list[Measurement]) -> go.Figure:
    figure = make_subplots(cols=len(measurements), subplot_titles=[_label(measurement) for measurement in measurements])
    for column, measurement in enumerate(measurements, 1):
        seconds = (measurement.time_ms - measurement.time_ms[0]) / 1000
        marker = {"color": _COLOURS.get(measurement.run.name, _GREEN), "size": 4}
        figure.add_scatter(x=seconds, y=measurement.anion_series, mode="markers", marker=marker, row=1, col=column)
        figure.update_yaxes(range=[0, 1.2 * np.nanmax(measurement.anion_series)], row=1, col=column)
    figure.update_xaxes(title="Seconds").update_yaxes(title="Anion signal (nitrate-equivalent)", col=1)
    return figure.update_layout(height=340, showlegend=False, **_LAYOUT)
