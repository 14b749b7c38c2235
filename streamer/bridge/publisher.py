"""Sending frames from your own fitting code."""

import os
import time as clock
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import orjson

from streamer.bridge.sender import FrameSender
from streamer.bridge.spool import Spool, spool_path
from streamer.configuration import load_settings
from streamer.inputs.messages import decode_frame
from streamer.inputs.messages.json_form import JsonFrame
from streamer.model.choices import Unit
from streamer.model.errors import InputError
from streamer.model.frame import check_instrument
from streamer.model.toml_file import did_you_mean


def _to_json_types(value: Any) -> Any:
    """numpy's numbers, pandas' series and times, and sets, as JSON's types."""
    if hasattr(value, "items"):
        return {str(key): _to_json_types(item) for key, item in value.items()}
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, set | frozenset):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


class Publisher:
    """Sends frames as `streamer bridge` does: each is kept on disk, and resent until the daemon has it.

    `config` is a settings file, which names the broker and the `data_dir` for the spool.
    Outages are logged to `streamer.bridge`, and never raised.
    """

    def __init__(self, config: str | os.PathLike[str], instrument: str) -> None:
        settings = load_settings(Path(config))
        self._spool = Spool(spool_path(settings.data_dir, check_instrument(instrument)))
        try:
            self._sender = FrameSender(settings.broker, instrument, self._spool)
        except InputError:
            self._spool.close()
            raise
        self._is_closed = False

    def publish(self, time: datetime | float | str, ions: Mapping[str, float | None], unit: Unit, **more: Any) -> None:
        """Store a frame on disk for sending, without waiting for the network. Raises ValueError for a bad frame.

        The arguments are the keys of a JSON frame: `more` takes `errors`, `duration`, `state` and the rest.
        `time` is the start of the measurement: Unix seconds, or a datetime or ISO 8601 text with an offset.
        """
        if self._is_closed:
            raise InputError("the publisher is closed.")
        known = list(JsonFrame.model_fields)
        for key in more.keys() - known:
            raise InputError(f"{key!r} is not a key of a frame.{did_you_mean(key, known)}")
        try:
            message = orjson.dumps(_to_json_types({"time": time, "ions": ions, "unit": unit, **more}))
        except TypeError as error:
            raise InputError(f"a frame holds only numbers, text and mappings. {error}.") from None
        self._sender.notify(self._spool.add([decode_frame(message)]))
        self._sender.check_alive()

    @property
    def pending(self) -> int:
        """The number of frames that the daemon has not yet confirmed."""
        return self._spool.count

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until the daemon has every frame. False if `timeout` seconds pass first."""
        start = clock.monotonic()
        while self.pending and not self._is_closed and (timeout is None or clock.monotonic() - start < timeout):
            self._sender.check_alive()
            clock.sleep(0.02)
        return not self.pending

    def close(self, timeout: float = 5.0) -> None:
        """Wait up to `timeout` seconds for the daemon, then disconnect.

        Frames that it still lacks are sent by the next publisher or bridge.
        """
        if not self._is_closed:
            try:
                self.flush(timeout)
            finally:
                self._is_closed = True
                self._sender.close()
                self._spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
