"""Where the page is, seen from the daemon's own machine."""

from streamer.model.settings.connections import reachable


def page_url(host: str, port: int) -> str:
    host = reachable(host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
