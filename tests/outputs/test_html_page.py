import pandas as pd
import plotly.graph_objects as go

from streamer.outputs.html_page import html_page


def test_text_stays_text_and_nothing_is_fetched():
    text = "<img src=x>"
    page = html_page(text, [(text, text), ("", pd.DataFrame({text: [text]})), ("", go.Figure(go.Scatter(y=[1, 2])))])
    assert text not in page
    assert page.count("&lt;img src=x&gt;") == 6
    assert "<script src" not in page
    assert "Plotly.newPlot" in page.partition("<body>")[2]
