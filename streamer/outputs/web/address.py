"""Where the page is, seen from the daemon's own machine."""

from streamer.model.settings.connections import reachable


def page_url(host: str, port: int) -> str:
    """Return the page's address for a server that listens on a host and a port."""
    host = reachable(host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
