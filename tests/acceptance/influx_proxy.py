"""A loopback proxy in front of the real InfluxDB, which shows what is sent to it and can keep it back."""

from urllib.parse import unquote_plus

from tests.support.fake_http import FakeHttp
from tests.support.servers import http


class InfluxProxy(FakeHttp):
    """Give it to `Daemon` in place of the server. A request for which `refuses` is true gets a 503."""

    def __init__(self, influx):
        super().__init__(self._answer)
        self._target, self.new_database, self.query = influx.url, influx.new_database, influx.query
        self.refuses = lambda _request: False

    def _answer(self, request):
        if self.refuses(request):
            return 503, b"", {}
        status, body = http(self._target + request.path, request.body)
        return status, body, {"Content-Type": "application/json"}


def is_delete(request):
    """Whether a request deletes results."""
    return "DELETE FROM ams " in unquote_plus(request.path + request.body.decode()).replace('"', "")


def result_times(request):
    """The times, in milliseconds, of the results that a request writes."""
    lines = [line for line in request.body.splitlines() if line.startswith(b"ams,")]
    return {int(line.split()[-1]) // 1_000_000 for line in lines}
