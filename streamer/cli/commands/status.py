"""`streamer status`: how a running daemon is doing, for people."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.model.errors import InputError, StreamerError
from streamer.model.text import printable

if TYPE_CHECKING:
    from streamer.model.status import InstrumentStatus, OutputStatus, Status, StreamStatus

_TIMEOUT_S = 10


def command(
    config: Annotated[Path | None, typer.Option("--config", metavar="FILE", help="The daemon's settings file.")] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="The live page's address. Without either: http://127.0.0.1:8050."),
    ] = None,
) -> None:
    """Show how a running daemon is doing. Exits with 1 if it is down or can't be reached."""
    if config and url:
        raise InputError("Give --config or --url, not both.")
    status = _fetch(url or _configured_url(config))
    for line in _report(status):
        # A rejected message's own text may be quoted, and must not steer the terminal.
        print(printable(line))
    if status.status == "down":
        raise typer.Exit(1)


def _configured_url(config: Path | None) -> str:
    from streamer.configuration import load_connection_settings
    from streamer.model.settings.connections import Web
    from streamer.outputs.web.address import page_url

    web = load_connection_settings(config).web if config else Web()
    if web.port == 0:
        raise InputError(f"{config}: 'web.port' is 0, so the daemon chose its port. Give the address with --url.")
    return page_url(web.host, web.port)


def _fetch(url: str) -> "Status":
    import http.client
    import urllib.error
    import urllib.parse
    import urllib.request

    from streamer.model.status import Status

    try:
        parts = urllib.parse.urlsplit(url if "://" in url else f"http://{url}")
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or parts.username:
            raise ValueError
    except ValueError:
        raise InputError("--url must look like http://127.0.0.1:8050.") from None
    health = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/health')}/health"
    # A proxy from the environment can't reach an aircraft's own network.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        try:
            reply = opener.open(health, timeout=_TIMEOUT_S)
        except urllib.error.HTTPError as error:
            reply = error  # a daemon that is down answers 503, with its status
        with reply:
            body = reply.read(10_000_000)
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        cause = getattr(cause, "strerror", None) or cause
        raise StreamerError(f"No daemon answers at {health}: {cause}. Is `streamer run` running?") from None
    try:
        return Status.model_validate_json(body)
    except ValueError:
        text = body[:200].decode(errors="replace")
        raise StreamerError(f"{health} answers {reply.status}, but not with a daemon's status: {text!r}") from None


def _duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def _report(status: "Status") -> Iterator[str]:
    yield f"{status.status.upper()}: AMS Streamer {status.version}, running for {_duration(status.uptime)}"
    yield from (f"  ! {problem}" for problem in status.problems)
    journal = "writing" if status.journalling else "NOT WRITING"
    rows = [
        ("broker", "subscribed" if status.subscribed else "NOT SUBSCRIBED"),
        ("journal", f"{journal}, {status.disk_free_mb:,.0f} MB free"),
        *([("rejected", f"{status.rejected:,}; the last: {status.last_rejection}")] if status.rejected else []),
        *((f"output {name}", _output(output)) for name, output in status.outputs.items()),
        *((f"instrument {name}", ", ".join(_instrument(each))) for name, each in sorted(status.instruments.items())),
        *([] if status.instruments else [("instruments", "none heard yet")]),
        *((f"stream {name}", ", ".join(_stream(each))) for name, each in status.streams.items()),
    ]
    width = max(len(name) for name, _ in rows)
    yield from (f"{name:<{width}}  {text}" for name, text in rows)
    for name, each in sorted(status.instruments.items()):
        if each.clock_problem and each.clock_problem not in status.problems:
            yield f"clock: {name}: {each.clock_problem}"
        yield from (f"warning: {name}: {text}" for text in each.warnings)
        yield from (f"note: {name}: {text}" for text in each.notes)


def _output(output: "OutputStatus") -> str:
    state = f"FAILING for {_duration(output.failing_for)} ({output.problem})" if output.problem else "working"
    counts = ((output.backlog, "frames behind"), (output.set_aside, "points set aside"))
    return ", ".join([state, *(f"{count:,} {what}" for count, what in counts if count)])


def _stream(status: "StreamStatus") -> Iterator[str]:
    if status.silent:
        yield "SILENT"
    yield "no sample yet" if status.data_age is None else f"last sample {_duration(status.data_age)} ago"
    yield f"{status.samples:,} stored"
    counts = {"rejected": status.rejected, "dropped in a flood": status.dropped}
    yield from (f"{count:,} {what}" for what, count in counts.items() if count)
    if status.clock_offset is not None and abs(status.clock_offset) >= 2:
        side = "after" if status.clock_offset > 0 else "before"
        yield f"stamped {_duration(abs(status.clock_offset))} {side} its arrival"


def _instrument(status: "InstrumentStatus") -> Iterator[str]:
    if status.silent:
        yield "SILENT"
    yield "no live frame yet" if status.data_age is None else f"last frame {_duration(status.data_age)} ago"
    if status.backfilling:
        yield "taking a backfill"
    if status.usual_pause:
        yield f"usually pauses for {_duration(status.usual_pause)}"
    yield f"{status.frame_rate:.1f} frames/s"
    yield f"{status.frames:,} stored"
    counts = {"repeated": status.repeated, "in conflict": status.conflicts, "rejected": status.rejected}
    yield from (
        f"{count:,} {what}" for what, count in (counts | {"waiting at the bridge": status.spooled}).items() if count
    )
    if status.clock_offset is not None and abs(status.clock_offset) >= 1:
        size, is_ahead = _duration(abs(status.clock_offset)), status.clock_offset > 0
        if status.wrong_clock == "server":
            yield f"the server's clock is {size} {'behind' if is_ahead else 'ahead of'} its own"
        else:
            yield f"clock {size} {'ahead' if is_ahead else 'behind'}"
    if status.bridge:
        yield f"bridge {status.bridge}" + (f" ({status.bridge_problem})" if status.bridge_problem else "")
