"""A sample's fits and spectrum, as one offline page."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from streamer.esi.sample import QuantifiedSample
from streamer.outputs.html_page import html_page

_BLUE, _ORANGE, _GREY, _INK = "#0072b2", "#e69f00", "#8b96a3", "#1c2733"
_LAYOUT = {"template": "simple_white", "margin": {"t": 40, "b": 50}, "legend": {"orientation": "h", "y": 1.12}}


def sample_page(sample: QuantifiedSample, name: str) -> str:
    """The HTML page that shows a sample's fits, spectrum and summary."""
    return html_page(
        f"Electrospray concentrations: {name}",
        [
            *(("", warning) for warning in sample.warnings),
            ("Fits to the standards", _fits(sample)),
            ("", sample.standards),
            ("Spectrum", _spectrum(sample.compounds)),
            ("Summary", sample.summary_text),
        ],
    )


def _fits(sample: QuantifiedSample) -> go.Figure:
    figure = make_subplots(cols=2, horizontal_spacing=0.1)
    masses = sample.standards["adjusted_mass"]
    low, high = masses.min(), masses.max()
    x = np.linspace(low - 0.1 * (high - low), high + 0.5 * (high - low), 200)
    for column, (name, title) in enumerate((("sensitivity", "Sensitivity"), ("lod", "Limit of detection")), 1):
        shared = {"row": 1, "col": column, "showlegend": column == 1}
        for (quantity, model), curve in sample.curves.items():
            if quantity == name:
                used = model == sample.model
                line = {"color": _BLUE} if used else {"color": _GREY, "dash": "dash"}
                label = model + (" (used)" if used else "")
                figure.add_scatter(x=x, y=np.maximum(curve(x), 0), name=label, line=line, **shared)
        points = {"mode": "markers", "marker": {"color": _INK, "size": 9}, "text": sample.standards["formula"]}
        figure.add_scatter(x=masses, y=sample.standards[name], name="standards", **points, **shared)
        figure.add_vrect(low, high, fillcolor=_BLUE, opacity=0.06, line_width=0, row=1, col=column)
        figure.update_yaxes(title=title, row=1, col=column)
    return figure.update_xaxes(title="Adjusted mass (Da)").update_layout(height=380, **_LAYOUT)


def _spectrum(compounds: pd.DataFrame) -> go.Figure:
    figure = make_subplots(rows=2, shared_xaxes=True, vertical_spacing=0.06)
    kinds = {"": ("within the standards", _BLUE), "extrapolated": ("extrapolated", _ORANGE)}
    for row, column in enumerate(("intensity", "concentration"), 1):
        for flag, (label, colour) in reversed((kinds | {"no_sensitivity": ("no sensitivity", _GREY)}).items()):
            part = compounds[compounds["flag"] == flag]
            # One line with gaps draws thousands of sticks at once.
            heights = np.outer(part[column], [0, 1, np.nan]).ravel()
            figure.add_scatter(
                x=part["mass"].repeat(3),
                y=heights,
                text=part["formula"].repeat(3),
                mode="lines",
                line={"color": colour, "width": 1.5},
                name=label,
                legendgroup=label,
                showlegend=row == 1,
                row=row,
                col=1,
            )
        figure.update_yaxes(title=column.capitalize(), rangemode="tozero", row=row, col=1)
    return figure.update_xaxes(title="Neutral mass (Da)", row=2, col=1).update_layout(height=520, **_LAYOUT)
