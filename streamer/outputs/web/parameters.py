"""Reading a request's query. Whatever is wrong raises an InputError that names the parameter."""

from aiohttp import web

from streamer.model.errors import InputError
from streamer.model.frame import check_instrument
from streamer.model.times import HOUR_MS, LATEST_MS, Span, parse_time
from streamer.model.toml_file import did_you_mean
from streamer.model.variables import FRAME_WINDOW, VariableSet

MAX_SPAN_HOURS = 48


class Parameters:
    """A request's parameters. Unknown and repeated ones are refused."""

    def __init__(self, request: web.Request, *known: str) -> None:
        self._query = request.query
        for name in self._query:
            if name not in known:
                raise InputError(f"There is no parameter {name[:80]!r}.{did_you_mean(name[:80], list(known))}")
            if len(self._query.getall(name)) > 1:
                raise InputError(f"'{name}' is given more than once.")

    def instrument(self) -> str:
        """Return the instrument's name, which is required."""
        if "instrument" not in self._query:
            raise InputError("'instrument' is missing.")
        return check_instrument(self._query["instrument"])

    def window(self, windows: tuple[str, ...]) -> str:
        """Return the window's name, which must be one of these. The default is `frame`."""
        window = self._query.get("window", FRAME_WINDOW)
        if window not in windows:
            raise InputError(f"'window': {window[:80]!r} is not one of {', '.join(windows)}.")
        return window

    def variables(self, known: VariableSet) -> list[str]:
        """Return the names of the variables asked for, each once."""
        if not self._query.get("variables"):
            raise InputError("'variables' is missing. Write it like variables=o_to_c,so4.")
        names = list(dict.fromkeys(name.strip() for name in self._query["variables"].split(",")))
        for name in names:
            if name not in known:
                hint = did_you_mean(name[:80], list(known.names))
                raise InputError(f"'variables': there is no variable {name[:80]!r}.{hint}")
        return names

    def integer(self, name: str, default: int, most: int = LATEST_MS) -> int:
        """Return a whole number from 1 to `most`."""
        text = self._query.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= most):
            raise InputError(f"'{name}': {text[:80]!r} is not a whole number from 1 to {most}.")
        return int(text)

    def span(self, default: Span) -> Span:
        """Return the span of `from` and `to`, with the default's edge for one that is left out."""
        start, end = (
            parse_time(self._query[name], f"'{name}'") if name in self._query else edge
            for name, edge in zip(("from", "to"), default, strict=True)
        )
        if end <= start:
            raise InputError("'to' must be after 'from'. One that is left out is the newest flight's.")
        return start, end


def check_length(span: Span) -> Span:
    """Return a span, unless it is too long for one request."""
    start_ms, end_ms = span
    if end_ms - start_ms > MAX_SPAN_HOURS * HOUR_MS:
        raise InputError(f"'from' and 'to' are more than {MAX_SPAN_HOURS} hours apart. Use `streamer export` for more.")
    return span
