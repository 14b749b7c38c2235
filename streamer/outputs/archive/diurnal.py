"""Diurnal cycles, for a ground site: the median and quartiles of averages by the hour of the day."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from streamer.model.frame import Array
from streamer.model.results import Results
from streamer.model.times import HOUR_MS
from streamer.model.variables import SPECIES
from streamer.outputs.archive.figure_style import COLOURS, figure, with_unit

_VARIABLES = (*SPECIES, "o_to_c", "h_to_c", "n_to_c", "om_to_oc")  # the ratios are those of Aiken 2008, Figure 2


def hourly_quartiles(averages: Results, name: str) -> Array:
    """Give 3 × 24: a variable's lower quartile, median and upper quartile in each hour of the UTC day, or NaN."""
    hours, values = averages.time_ms // HOUR_MS % 24, averages[name]
    by_hour = (values[(hours == hour) & np.isfinite(values)] for hour in range(24))
    return np.array([np.percentile(found, (25, 50, 75)) if len(found) else np.full(3, np.nan) for found in by_hour]).T


def diurnal_cycles(averages: Results) -> list[Any]:
    """Plot the cycle of each species and ratio that has values in more than one hour."""
    plots = []
    for name in _VARIABLES:
        lower, median, upper = hourly_quartiles(averages, name)
        if np.isfinite(median).sum() < 2:
            continue
        colour, middles = COLOURS.get(name, COLOURS["accent"]), np.arange(24) + 0.5
        traces = [
            go.Bar(x=middles, base=lower, y=upper - lower, name="Quartiles", marker={"color": colour, "opacity": 0.3}),
            go.Scatter(x=middles, y=median, name="Median", mode="lines+markers", line={"color": colour}),
        ]
        title = {"text": with_unit(averages.variables[name]), "x": 0.5, "font": {"size": 13, "color": COLOURS["ink"]}}
        hours = {"title": "Hour of the day, UTC", "range": (0, 24), "dtick": 6}
        plots.append(figure(traces, 220, title=title, xaxis=hours, showlegend=False, bargap=0.1))
    return plots
