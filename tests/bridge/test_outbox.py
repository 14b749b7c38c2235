"""The spool, and what is sent from it."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.bridge.outbox import RESEND_S, WINDOW, Outbox
from streamer.bridge.spool import Spool, SpoolInUseError
from streamer.inputs.messages import Receipt, Refusal, UnknownIonsError, decode_frame, ion_list_id, message_id
from streamer.model.errors import StreamerError
from streamer.model.frame import Frame

IONS = ("CO2", "CHO")


def frames(times, ions=IONS):
    return [Frame(time, ions, np.ones(len(ions)), "Hz") for time in times]


def times(payloads):
    return [decode_frame(payload, lambda _: IONS).time_ms for payload in payloads]


def take_all(outbox, now):
    return [payload for batch in iter(lambda: outbox.take(now), []) for payload in batch]


def test_fresh_rows_go_first_and_the_backlog_oldest_first_within_the_window():
    spool = Spool(None)
    outbox = Outbox(spool)
    spool.add(frames(range(499, -1, -1)))
    outbox.put_first(spool.add(frames([900])))
    assert times(take_all(outbox, 0)) == [900, *range(WINDOW - 1)]
    outbox.put_first(spool.add(frames([901])))
    assert times(take_all(outbox, 0)) == [901]


def test_the_ion_list_goes_once():
    spool = Spool(None)
    spool.add(frames(range(3)))
    assert [b"CHO" in payload for payload in Outbox(spool).take(0)] == [True, False, False]


def test_an_absent_daemon_is_asked_with_one_frame_at_a_time():
    spool = Spool(None)
    outbox = Outbox(spool)
    spool.add(frames(range(500)))
    take_all(outbox, 0)
    asked = [take_all(outbox, turn * (RESEND_S + 1)) for turn in (1, 2)]
    assert (list(map(times, asked)), outbox.is_unanswered) == ([[0], [0]], True)
    outbox.apply_receipt(Receipt(stored=[message_id(asked[1][0])]), 9)
    assert times(take_all(outbox, 9)) == list(range(1, WINDOW + 1))


def test_a_refused_frame_is_reported_and_not_sent_again(caplog):
    spool = Spool(None)
    outbox = Outbox(spool)
    spool.add(frames([1]))
    refusals = [Refusal(id=message_id(outbox.take(0)[0]), reason="too large"), Refusal(id="other", reason="theirs")]
    outbox.apply_receipt(Receipt(refused=refusals), 0)
    assert (spool.count, outbox.refused, caplog.messages) == (0, 1, ["The daemon refused a frame: too large"])


@given(st.lists(st.sampled_from(["lose frames", "lose receipt", "lose lists", "reconnect", "restart", "fine"])))
def test_whatever_is_lost_a_frame_leaves_the_spool_only_once_the_daemon_has_it(faults):
    spool = Spool(None)
    outbox = Outbox(spool)
    spool.add(frames(range(30)) + frames(range(30, 60), ("SO",)))
    lists, stored = {}, set()
    for now, fault in enumerate(faults + ["fine"] * 12):
        receipt = Receipt()
        if fault == "lose lists":
            lists.clear()
        for payload in outbox.take(now)[:: 3 if fault == "lose frames" else 1]:
            try:
                frame = decode_frame(payload, lists.get)
            except UnknownIonsError as error:
                receipt.unknown_ions.append(error.list_id)
            else:
                lists[ion_list_id(frame.ions)] = frame.ions
                stored.add(frame.time_ms)
                receipt.stored.append(message_id(payload))
        if fault == "reconnect":
            outbox.restart()
        elif fault == "restart":
            outbox = Outbox(spool)
        if fault != "lose receipt" and receipt != Receipt():
            outbox.apply_receipt(receipt, now)
        assert spool.count + len(stored) >= 60
    assert (spool.count, stored) == (0, set(range(60)))


def test_the_spool_outlasts_its_process_and_serves_one_at_a_time(tmp_path):
    path = tmp_path / "spool.sqlite"
    with closing(Spool(path)) as spool:
        spool.add(frames([1, 2]), ("flight.txt", "here"))
        with pytest.raises(SpoolInUseError, match="another bridge"):
            Spool(path)
    with closing(Spool(path)) as spool:
        assert (times(Outbox(spool).take(0)), spool.bookmark("flight.txt")) == ([1, 2], "here")


def test_a_newer_or_damaged_spool_is_refused_untouched(tmp_path):
    path = tmp_path / "spool.sqlite"
    with closing(sqlite3.connect(path)) as newer:
        newer.execute("PRAGMA user_version = 2")
    for content, cause in ((path.read_bytes(), "needs a newer"), (b"damaged" * 100, "Move it away")):
        path.write_bytes(content)
        with pytest.raises(StreamerError, match=cause):
            Spool(path)
        assert path.read_bytes() == content
