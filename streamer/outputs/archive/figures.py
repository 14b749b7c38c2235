"""The flight report's plots, from averages of ambient air."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.results import Event, Results
from streamer.outputs.archive.series import apportionment_fails

_PARTS = {"so4_as": "#8c2d04", "so4_os": "#009e73", "so4_msa": "#56b4e9"}
# The species have the colours that the field gives them.
_PANELS = {
    "µg/m³": {"org": "#1a9641", "so4": "#d7191c", "no3": "#2c5fd6", "nh4": "#e69f00", "chl": "#c13fc1"},
    "Sulfate, µg/m³": _PARTS,
    "Atomic ratio": {"o_to_c": "#5e3c99", "h_to_c": "#777777"},
    "NH₄ balance": {"nh4_balance": "#b8860b"},
    "Altitude, m": {"alt": "#1c2733"},
}
_LAYOUT = {"template": "plotly_white", "margin": {"l": 70, "r": 20, "t": 30, "b": 50}}
_MOST_SHADED = 200  # the browser draws each shape slowly


def time_series(averages: Results, step_ms: int, plumes: list[Event]) -> Any:
    """Plot masses, ratios and altitude against time, with plumes shaded. None if there are no values."""
    # A missing value after each gap keeps the lines from bridging it.
    gaps = np.flatnonzero(np.diff(averages.time_ms) > 1.5 * np.maximum(1000 * averages["duration"][:-1], step_ms)) + 1
    time = np.insert(averages.time_ms, gaps, averages.time_ms[gaps] - 1).astype(float)
    panels = {title: lines for title, lines in _PANELS.items() if any(np.isfinite(averages[n]).any() for n in lines)}
    if not panels:
        return None
    too_acidic = apportionment_fails(averages)
    figure = make_subplots(rows=len(panels), shared_xaxes=True, vertical_spacing=0.025)
    for row, (title, lines) in enumerate(panels.items(), 1):
        figure.update_yaxes(title_text=title, row=row)
        legend = f"legend{row + 1}"
        figure.update_layout({legend: {"y": 1 - (row - 1) / len(panels), "yanchor": "top"}})
        for name, colour in lines.items():
            values = np.where(too_acidic & (name in _PARTS), np.nan, averages[name])
            values = np.insert(values, gaps, np.nan).astype(np.float32)
            style = {"mode": "lines+markers", "line": {"color": colour, "width": 1.3}, "marker": {"size": 2}}
            figure.add_trace(
                go.Scatter(x=time, y=values, name=averages.variables[name].label, legend=legend, **style),
                row=row,
                col=1,
            )
    shade = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": "#d7191c",
        "opacity": 0.12,
        "line_width": 0,
    }
    shapes = [shade | {"x0": plume.start_ms, "x1": plume.last_ms} for plume in plumes[:_MOST_SHADED]]
    figure.update_xaxes(type="date").update_xaxes(title_text="UTC", row=len(panels))
    return figure.update_layout(height=90 + 150 * len(panels), shapes=shapes, **_LAYOUT)


def _scatter(averages: Results, x: str, y: str, colour: str, along: Array | None = None) -> Any:
    """None where there is no point to show."""
    across = averages[x] if along is None else along
    shown = np.isfinite(across) & np.isfinite(averages[y])
    if not shown.any():
        return None
    variable, shades = averages.variables[colour], averages[colour][shown]
    marker: dict[str, Any] = {"size": 6, "opacity": 0.8}
    if np.isfinite(shades).any():
        marker |= {"color": shades, "colorscale": "Viridis", "colorbar_title": f"{variable.label},<br>{variable.unit}"}
    times = np.datetime_as_string(averages.time_ms[shown].astype("datetime64[ms]"), "s", "UTC")
    points = go.Scatter(x=across[shown], y=averages[y][shown], mode="markers", marker=marker, text=times, name="")
    titles = {"xaxis_title": averages.variables[x].label, "yaxis_title": averages.variables[y].label}
    return go.Figure(points).update_layout(height=480, showlegend=False, **titles, **_LAYOUT)


def triangle(averages: Results, calibrations: list[Calibration]) -> Any:
    """Plot the points in the sulfate triangle, with each calibration's outline. None if there are none."""
    if figure := _scatter(averages, "f_hso3", "f_h2so4", "so4"):
        for corners in dict.fromkeys(calibration.triangle for calibration in calibrations):
            around = [*corners.corners, corners.ammonium_sulfate]
            figure.add_scatter(
                x=[corner.f_hso3 for corner in around],
                y=[corner.f_h2so4 for corner in around],
                text=["AS (placeholder)" if corners.placeholder else "AS", "OS", "MSA", ""],
                textposition=["top left", "bottom center", "bottom center", "top center"],
                mode="lines+text",
                line={"color": "#1c2733", "dash": "dash" if corners.placeholder else "solid"},
                name="",
            )
    return figure


def van_krevelen(averages: Results) -> Any:
    """Plot H/C against O/C, with lines of equal oxidation state. None if there are no ratios."""
    if figure := _scatter(averages, "o_to_c", "h_to_c", "org"):
        line = {"color": "#999999", "dash": "dot", "width": 1}
        for state in (-1, 0, 1):  # OSc = 2 O/C − H/C
            o_to_c = [(h_to_c + state) / 2 for h_to_c in (1.0, 2.2)]
            text = ["", f"OSc = {state}"]
            figure.add_scatter(x=o_to_c, y=[1.0, 2.2], text=text, mode="lines+text", line=line, hoverinfo="skip")
        figure.update_traces(textposition="top center")
    return figure


def track(averages: Results) -> Any:
    """Plot the track on plain axes, since a map would need the network. Longitudes run on across the date line."""
    lon, known = averages["lon"].copy(), np.isfinite(averages["lon"])
    lon[known] = np.unwrap(lon[known], period=360)
    if figure := _scatter(averages, "lon", "lat", "so4", along=lon):
        shrink = max(np.cos(np.radians(np.nanmean(averages["lat"]))), 0.05)
        figure.update_yaxes(scaleanchor="x", scaleratio=1 / shrink)
    return figure
