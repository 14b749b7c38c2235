"""A comparison as one offline page: its table, and each variable's time series, residuals and scatter plot."""

import math

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from plotly.subplots import make_subplots

from streamer import __version__
from streamer.compare.procedure import ComparedVariable, as_table
from streamer.compare.theirs import TheirSeries
from streamer.model.frame import Array
from streamer.outputs.html_page import Section, html_page

_OURS, _THEIRS, _INK = "#0072b2", "#e69f00", "#1c2733"
_MOST_POINTS = 2000  # of a trace; a browser draws more slowly
_MOST_MARKED = 700  # a time series with more is only a line
_OUTERMOST = 100
_LAYOUT = {
    "template": "plotly_white",
    "margin": {"l": 55, "r": 10, "t": 35, "b": 45},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    "modebar": {"orientation": "v"},
}
_KEY = (
    "The slope is ours over theirs, with its 1σ in slope_err. The lag is the seconds to add to their times: lag_from "
    "names the variable that told it, and lags further off than lag_within fit clearly worse. The plots are made after "
    "that shift, with our ambient frames averaged over their rows. A residual is ours less the fitted line."
)


def comparison_page(theirs: TheirSeries, instrument: str, compared: list[ComparedVariable], said: list[str]) -> str:
    """Return the page's HTML. `said` holds the warnings."""
    table = as_table(compared)
    table["lag"] = table["lag"].map("{:.2f}".format)
    sections: list[Section] = [*(("", f"⚠ {warning}") for warning in said), ("", table), ("", _KEY)]
    for each in compared:
        variable = each.column.variable
        sections.append((f"{variable.label}: {variable.name} against {each.column.name}", _summary(each)))
        if each.line.n:
            sections += [("", _time_series(theirs, each)), ("", _scatter(each))]
    sections.append(("How this was made", f"By ams-streamer {__version__}. {theirs.how_read}"))
    return html_page(f"{instrument} against {theirs.path.name}", sections)


def _summary(each: ComparedVariable) -> str:
    line, lag = each.line, each.lag
    if not line.n:
        return "No row has a value from both."
    fit = "No line can be fitted"
    if math.isfinite(line.slope):
        sign = "−" if line.intercept < 0 else "+"
        fit = f"Ours = {line.slope:.4g} × theirs {sign} {abs(line.intercept):.3g}, with r² {line.r2:.4f}"
    source = {"none": "not measured", "given": "as given"}.get(lag.source, f"from {lag.source}")
    thinned = " The plots show a selection of rows that includes the extremes." * (len(each.theirs) > _MOST_POINTS)
    return f"{fit}; {line.n:,} rows. Lag {lag.ms / 1000:g} s, {source}.{thinned}"


def _extremes(values: Array) -> NDArray[np.intp]:
    """The indexes of all rows, or of too many the lowest and highest of each stretch, so that no peak is lost."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    size = math.ceil(2 * len(values) / _MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    lowest, highest = (np.nan_to_num(sign * stretches, nan=np.inf).argmin(axis=1) for sign in (1, -1))
    return np.unique(size * np.arange(len(stretches)) + [lowest, highest])


def _residuals(each: ComparedVariable) -> Array:
    line = each.line
    return each.ours - (line.slope * each.theirs + line.intercept if math.isfinite(line.slope) else each.theirs)


def _time_series(theirs: TheirSeries, each: ComparedVariable) -> go.Figure:
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[0.68, 0.32], vertical_spacing=0.05)
    middle_ms = (theirs.start_ms + theirs.end_ms) / 2 + each.lag.ms
    runs = (
        np.append(0, np.cumsum(np.diff(middle_ms) > 3 * np.median(np.diff(middle_ms)))) if len(middle_ms) > 1 else [0]
    )
    traces = ("theirs", each.theirs, _THEIRS, 1), ("ours", each.ours, _OURS, 1), ("residual", _residuals(each), _INK, 2)
    for name, values, colour, row in traces:
        shown = _extremes(values)
        # A missing value after each gap keeps the line from bridging it.
        gaps = np.flatnonzero(np.diff(np.take(runs, shown))) + 1
        figure.add_scatter(
            x=np.insert(middle_ms[shown], gaps, middle_ms[shown][gaps] - 1),
            y=np.insert(values[shown], gaps, np.nan).astype(np.float32),
            name=name,
            mode="lines" if len(shown) > _MOST_MARKED else "markers" if row == 2 else "lines+markers",
            line={"color": colour, "width": 1.2},
            marker={"color": colour, "size": 4},
            showlegend=row == 1,
            row=row,
            col=1,
        )
    figure.update_xaxes(type="date").update_xaxes(title_text="UTC", row=2)
    figure.update_yaxes(title_text=each.column.variable.unit or "Ratio", row=1)
    figure.update_yaxes(title_text="Residual" if math.isfinite(each.line.slope) else "Difference", row=2)
    return figure.update_layout(height=400, **_LAYOUT)


def _scatter(each: ComparedVariable) -> go.Figure:
    both = np.isfinite(each.theirs + each.ours)
    x, y = each.theirs[both], each.ours[both]
    outermost = [np.argsort(values)[-_OUTERMOST:] for values in (x, abs(_residuals(each)[both]))]
    shown = np.union1d(np.arange(0, len(x), math.ceil(len(x) / _MOST_POINTS)), outermost)
    ends = np.array([min(x.min(), y.min()), max(x.max(), y.max())])
    figure = go.Figure()
    marker = {"color": _OURS, "size": 3 if len(shown) > _MOST_MARKED else 6, "opacity": 0.6}
    points = {"x": x[shown].astype(np.float32), "y": y[shown].astype(np.float32)}
    figure.add_scatter(**points, mode="markers", marker=marker, name="", showlegend=False)
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": _INK, "dash": "dash", "width": 1}, name="1:1")
    if math.isfinite(each.line.slope):
        across = np.array([x.min(), x.max()])
        fitted = each.line.slope * across + each.line.intercept
        figure.add_scatter(x=across, y=fitted, mode="lines", line={"color": "#d55e00", "width": 1.5}, name="fit")
    unit = f", {each.column.variable.unit}" if each.column.variable.unit else ""
    figure.update_xaxes(title_text=f"Theirs{unit}", constrain="domain", constraintoward="left")
    figure.update_yaxes(title_text=f"Ours{unit}", scaleanchor="x", constrain="domain", constraintoward="top")
    return figure.update_layout(height=380, showlegend=True, **_LAYOUT)
