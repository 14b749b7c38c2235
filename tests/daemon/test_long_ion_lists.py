"""An instrument whose long ion list changes with every frame holds up no other."""

import threading

import numpy as np
import pytest

from streamer.model.frame import Frame
from streamer.model.limits import MAX_IONS
from streamer.model.times import now_ms
from streamer.science.ions import read_ion_list
from tests.support.archives import PLAIN, sulfate
from tests.support.in_process import InProcessDaemon


def long_frame(time_ms, number):
    ions = ("SO", "SO2", *(f"list{number}-{place}" for place in range(MAX_IONS - 2)))
    return Frame(time_ms, ions, np.ones(MAX_IONS), unit="no3eq")


@pytest.mark.parametrize("module", ["daemon.ion_names", "engine.matrix"])
async def test_another_instruments_result_comes_while_a_list_is_being_read(tmp_path, influx, monkeypatch, module):
    reading, may_go_on, on_the_loop = threading.Event(), threading.Event(), []

    def held(names):
        if len(names) == MAX_IONS:
            reading.set()
            if threading.current_thread() is threading.main_thread():
                on_the_loop.append(names[-1])
            else:
                may_go_on.wait(60)
        return read_ion_list(names)

    monkeypatch.setattr(f"streamer.{module}.read_ion_list", held)
    start_ms = now_ms()
    async with InProcessDaemon(tmp_path, None, influx, calibration=PLAIN) as daemon:
        try:
            await daemon.deliver([long_frame(start_ms + 1000 * n, f"{module}{n}") for n in range(2)], "ams/long/frame")
            await daemon.until(reading.is_set)
            await daemon.deliver([sulfate(start_ms)])
            await daemon.wait_for_points(1)
        finally:
            may_go_on.set()
        assert [point["so4"] for point in await daemon.wait_for_points(2, "long")] == [2, 2]
    assert on_the_loop == []
