"""Talking to InfluxDB 1, 2 or 3. A line is accepted, set aside with the reason, or kept for another try."""

import logging
import re
import ssl
import time
from base64 import b64encode
from collections.abc import AsyncIterator, Sequence
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, Self

import aiohttp
import orjson

from streamer.model.errors import InputError
from streamer.model.settings.connections import InfluxDB
from streamer.model.times import iso, to_ms
from streamer.outputs.errors import UnavailableError

log = logging.getLogger(__name__)

# A 400 or 422 is final only where it is about the lines. One from a proxy or a wrong org must lose nothing.
_ABOUT_LINES = re.compile(r"partial write|pars(e|ing)|\bline|field|column|retention|schema|timestamp", re.IGNORECASE)
# How versions 3 and 2 refuse a write that has no fault but to hold no point.
_ONLY_EMPTY = re.compile(r"incoming write was empty|writing requires points")
_BUSY_OR_DOWN = (429, 502, 503, 504)
_LONGEST_WAIT_S = 60.0
_TEXT = "text/plain; charset=utf-8"
_LINES_A_PIECE = 100


class _Reply(NamedTuple):
    status: int
    text: str  # it may repeat a secret, so show it only through `_clean`
    headers: Any


class RefusedLines(NamedTuple):
    """When lines were last set aside, by the monotonic clock, and why."""

    at: float
    reason: str


def checkpoint_name(settings: InfluxDB) -> str:
    """Return the name under which the logbook keeps what a server's database has been given."""
    return f"influxdb {settings.url} {settings.bucket or settings.database}"


class InfluxClient:
    """A connection to one database or bucket, while it is entered."""

    def __init__(self, settings: InfluxDB, *, refused_are_kept: str = "in the journal") -> None:
        self._settings, self._refused_are_kept = settings, refused_are_kept
        self._secrets: list[str] = []
        self.should_exist = False
        """The database has been written to."""
        self.was_missing = False
        """It had to be created although it should have existed. Whoever acts on that clears it."""
        self.set_aside = 0
        self.last_refusal: RefusedLines | None = None

    async def __aenter__(self) -> Self:
        settings = self._settings
        self._secrets = [secret.get_secret_value() for secret in (settings.token, settings.password) if secret]
        try:
            tls = ssl.create_default_context(cafile=settings.ca_file)
        except OSError as error:
            raise InputError(f"'influxdb.ca_file': {settings.ca_file} can't be used: {error.strerror}.") from None
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls),
            headers=_login_header(settings),
            timeout=aiohttp.ClientTimeout(total=settings.timeout),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def _call(
        self, method: str, path: str, query: dict[str, str], lines: Sequence[bytes] = (), media_type: str = _TEXT
    ) -> _Reply:
        body, length = _body(lines)
        try:
            async with self._session.request(
                method,
                self._settings.url + path,
                params=query,
                data=body,
                headers={"Content-Type": media_type, "Content-Length": str(length)} if lines else None,
                allow_redirects=False,  # a login page's 200 must not pass for a stored point
            ) as response:
                text = (await response.read())[:2000].decode(errors="replace")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            cause = self._clean(str(error)) or f"no reply within {self._settings.timeout:g} s"
            raise UnavailableError(f"InfluxDB at {self._settings.url} can't be reached: {cause}") from None
        return _Reply(response.status, text, response.headers)

    def _clean(self, text: str) -> str:
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return " ".join(text.split())

    def _unavailable(self, reply: _Reply) -> UnavailableError:
        hint = {401: " Check the login or token.", 403: " Check the login or token.", 404: " Check the url and bucket."}
        if self._settings.bucket is not None:
            hint[400] = " Check 'org', which version 2 needs, and 'bucket', in which version 3 allows no dot or space."
        said = f"{reply.status}: {self._clean(reply.text)[:300]}".rstrip(": ")
        wait = reply.headers.get("Retry-After", "")
        return UnavailableError(
            f"InfluxDB at {self._settings.url} answers {said}{hint.get(reply.status, '')}",
            min(float(wait), _LONGEST_WAIT_S) if wait.isdecimal() else 0.0,
        )

    @property
    def _target(self) -> dict[str, str]:
        settings = self._settings
        if settings.bucket is None:
            return {"db": settings.database}
        return {"bucket": settings.bucket, **({"org": settings.org} if settings.org else {})}

    async def _post(self, lines: Sequence[bytes]) -> _Reply:
        if self._settings.bucket is not None:
            return await self._call("POST", "/api/v2/write", self._target | {"precision": "ns"}, lines)
        should_exist = self.should_exist  # as of now: two first writes may both find none
        reply = await self._call("POST", "/write", self._target, lines)
        if reply.status == 404 and "database not found" in reply.text:
            name = self._settings.database.replace("\\", "\\\\").replace('"', '\\"')
            await self._call("POST", "/query", {"q": f'CREATE DATABASE "{name}"'})
            reply = await self._call("POST", "/write", self._target, lines)
            self.was_missing |= should_exist and reply.status != 404
        self.should_exist |= reply.status == 204
        return reply

    async def _rows(self, query: str) -> list[dict[str, Any]] | None:
        """The rows of a short InfluxQL answer, which all three versions give. None where the server won't say."""
        database = self._settings.bucket or self._settings.database
        reply = await self._call("GET", "/query", {"db": database, "q": query})
        if "database not found" in reply.text:
            return []
        try:
            (result,) = orjson.loads(reply.text)["results"]
            if reply.status != 200 or "error" in result:
                return None
            tables = result.get("series", [])
            return [dict(zip(each["columns"], row, strict=True)) for each in tables for row in each.get("values", [])]
        except (ValueError, LookupError, TypeError, AttributeError):
            return None

    async def finds(self, query: str) -> bool | None:
        """Tell whether a query finds a point. None where the server or the login does not allow it."""
        rows = await self._rows(query)
        return None if rows is None else bool(rows)

    async def retention_ms(self) -> int | None:
        """Return how long the database keeps points. None if for ever, or if the server won't say."""
        for policy in await self._rows("SHOW RETENTION POLICIES") or ():
            if policy.get("default") and (parts := re.fullmatch(r"(\d+)h(\d+)m(\d+)s", str(policy.get("duration")))):
                hours, minutes, seconds = map(int, parts.groups())
                return 1000 * (3600 * hours + 60 * minutes + seconds) or None
        return None

    async def write(self, lines: list[bytes]) -> None:
        """Store lines. Raises UnavailableError where they must be written again."""
        if not lines:
            return
        reply = await self._post(lines)
        if reply.status == 204:
            return
        if not (reply.status == 413 or (reply.status in (400, 422) and _ABOUT_LINES.search(reply.text))):
            raise self._unavailable(reply)
        # After a partial write the good lines are in. Any other refusal may have taken good lines with it.
        if len(lines) > 1 and (reply.status == 413 or "partial write" not in reply.text):
            await self.write(lines[: len(lines) // 2])
            await self.write(lines[len(lines) // 2 :])
            return
        dropped = re.search(r"dropped=(\d+)", reply.text)
        self.set_aside += max(int(dropped[1]), 1) if dropped else 1
        cause = self._clean(reply.text)[:300]
        reason = f"InfluxDB refused points ({reply.status}): {cause} They stay {self._refused_are_kept}."
        if self.last_refusal is None or time.monotonic() - self.last_refusal.at > 10:
            log.error("%s", reason)
            self.last_refusal = RefusedLines(time.monotonic(), reason)

    async def delete(
        self, measurement: str, instrument: str, first_ns: int, last_ns: int, window: str | None = None
    ) -> bool:
        """Remove an instrument's points from one time to another. False where the server or the login forbids it.

        Without a window, those of every window go. Raises UnavailableError where it must be tried again.
        """
        if self._settings.bucket is None:
            condition = f"instrument = '{instrument}' AND time >= {first_ns} AND time <= {last_ns}"
            condition += f" AND \"window\" = '{window}'" if window else ""
            query = {"q": f"DELETE FROM {measurement} WHERE {condition}"}
            reply = await self._call("POST", "/query", self._target | query)
            is_done = reply.status == 200 and ('"error"' not in reply.text or "database not found" in reply.text)
        else:
            predicate = f'_measurement="{measurement}" AND instrument="{instrument}"'
            predicate += f' AND window="{window}"' if window else ""
            body = {"start": _rfc3339(first_ns), "stop": _rfc3339(last_ns), "predicate": predicate}
            reply = await self._call("POST", "/api/v2/delete", self._target, [orjson.dumps(body)], "application/json")
            is_done = reply.status == 204
        if reply.status in _BUSY_OR_DOWN:
            raise self._unavailable(reply)
        return is_done

    async def probe(self) -> tuple[str, int | None]:
        """Return the server's version and its clock in ms, after an empty write that shows the login to be good."""
        ping = await self._call("GET", "/ping", {})
        reply = await self._post([b"# no point\n"])
        if not (reply.status == 204 or (reply.status == 400 and _ONLY_EMPTY.search(reply.text))):
            raise self._unavailable(reply)
        # Version 3 asks for a permission of its own at /ping, which a token that may write need not have.
        if ping.status >= 300 and ping.status not in (401, 403):
            raise self._unavailable(ping)
        return _version(ping), _clock_ms(ping)


def _login_header(settings: InfluxDB) -> dict[str, str]:
    if settings.token:
        return {"Authorization": f"Token {settings.token.get_secret_value()}"}
    if settings.username is None:
        return {}
    login = f"{settings.username}:{settings.password.get_secret_value() if settings.password else ''}"
    return {"Authorization": f"Basic {b64encode(login.encode()).decode()}"}


def _body(lines: Sequence[bytes]) -> tuple[bytes | AsyncIterator[bytes] | None, int]:
    """Return the lines as a request's body, and its length.

    A long one comes in pieces. Whole, it would be copied three times on its way to the socket.
    """

    async def pieces() -> AsyncIterator[bytes]:
        for first in range(0, len(lines), _LINES_A_PIECE):
            yield (b"\n" if first else b"") + b"\n".join(lines[first : first + _LINES_A_PIECE])

    if not lines:
        return None, 0
    return pieces() if len(lines) > _LINES_A_PIECE else b"\n".join(lines), sum(map(len, lines)) + len(lines) - 1


def _rfc3339(time_ns: int) -> str:
    if time_ns % 1_000_000 == 0:
        return iso(time_ns // 1_000_000)
    seconds, fraction_ns = divmod(time_ns, 1_000_000_000)
    return iso(1000 * seconds).replace("Z", f".{fraction_ns:09d}Z")


def _version(ping: _Reply) -> str:
    in_body = re.search(r'"version": ?"([^"]{1,40})"', ping.text)
    return str(ping.headers.get("X-Influxdb-Version") or (in_body[1] if in_body else "unknown"))


def _clock_ms(ping: _Reply) -> int | None:
    try:
        return to_ms(parsedate_to_datetime(ping.headers.get("Date", "")))
    except ValueError:
        return None
