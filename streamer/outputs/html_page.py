"""Figures and tables as one HTML page that needs no network."""

from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd
from plotly.offline import get_plotlyjs

Section = tuple[str, Any]
"""A heading, which may be empty, over a paragraph (`str`), a table (`DataFrame`) or a plotly figure."""

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2733; max-width: 1100px; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 1.8rem 0 .4rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #d9dee4; padding: .25rem .8rem; text-align: right }
h1, h2, p { overflow-wrap: anywhere } table { display: block; overflow-x: auto }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
"""


def html_page(title: str, sections: Sequence[Section]) -> str:
    """Return the page, to be saved as UTF-8. Text and cells are escaped; text in a figure is plotly's own markup."""
    body = "\n".join((f"<h2>{escape(heading)}</h2>" if heading else "") + _html(part) for heading, part in sections)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    )


def _html(part: Any) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, pd.DataFrame):
        return part.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
    return str(part.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False}))
