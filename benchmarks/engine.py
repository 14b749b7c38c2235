"""The engine and the journal alone, in one process."""

import statistics
import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.loads import CALIBRATION, HOUR, Row, binary, frames
from streamer.engine import batch
from streamer.engine.products import product_set
from streamer.engine.timeline import Timeline
from streamer.inputs.messages import decode_frame, encode_json
from streamer.model.calibration import parse_calibration
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Alerts
from streamer.model.settings.results import ResultSettings
from streamer.model.times import ALL_TIME
from streamer.outputs.influx.lines import update_lines
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store
from tests.support.frames import START_MS
from tests.support.journal import journal_frames, write_settings


def _best(work: Callable[[], object], runs: int = 3) -> float:
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def replay(folder: Path, scale: int) -> Iterator[Row]:
    count, config = 10 * HOUR, write_settings(folder, calibration=CALIBRATION)
    for part in range(scale):
        settings = journal_frames(config, frames(count, START_MS + 1000 * count * part))
    signals, errors = (np.array([getattr(f, name) for f in frames(count, 0)], float) for name in ("signals", "errors"))
    layout = product_set(settings.results).layout
    to_sums, to_pairs = np.ones((1000, layout.n_sums)), np.ones((1000, layout.n_pairs))
    product = scale * _best(lambda: (signals @ to_sums, np.square(errors) @ to_pairs))
    with Store(settings) as store:

        def results(windows: tuple[int, ...] | None) -> None:
            rows = sum(
                len(update.results["frame"]) for update in Replayer(store).updates("ams1", ALL_TIME, windows=windows)
            )
            assert rows == count * scale

        name = f"{10 * scale} hours, journal to results with errors"
        yield Row(f"{name}; numpy's product of signals and variances", _best(lambda: results(())), product, "s", "≤ 6")
        yield Row("The same in all four windows", _best(lambda: results(None)), product, "s", "≤ 6")


def _timeline(*windows: int) -> Timeline:
    return Timeline(
        Schedule([parse_calibration(CALIBRATION, Path("c.toml"))]), ResultSettings(), windows=windows, alerts=Alerts()
    )


def _per_frame(*cases: tuple[tuple[int, ...], int]) -> list[float]:
    """The median ms for a frame, for each case's windows after its seconds. They take turns, so noise hits all."""
    running = []
    for windows, seconds in cases:
        timeline, stream = _timeline(*windows), frames(seconds + 1800, START_MS)
        for _ in batch.updates(timeline, islice(stream, seconds)):
            pass
        running.append((timeline, stream, []))
    for _ in range(1800):
        for timeline, stream, taken in running:
            block = [next(stream)]
            taken.append(_best(lambda timeline=timeline, block=block: timeline.add(block), runs=1))
    return [1000 * statistics.median(taken) for _, _, taken in running]


def flatness(_folder: Path, scale: int) -> Iterator[Row]:
    day = 24 * HOUR * scale
    first, later, long = _per_frame(((10,), 0), ((10,), day), ((3600,), day))
    yield Row(f"A frame after {day // HOUR} hours; in the first half hour", later, first, "ms", "≤ 1.2")
    yield Row("The same with a 1-hour window; with a 10 s one at first", long, first, "ms", "≤ 1.2")
    stream = list(frames(1200, START_MS, 3500, rate=10))
    for form, payloads in (("JSON", list(map(encode_json, stream))), ("binary", list(binary(iter(stream))))):
        timeline, began = _timeline(10, 60, 300), time.process_time()
        for payload in payloads:
            update_lines("ams1", timeline.add([decode_frame(payload, lambda _: stream[0].ions)]))
        taken = 1000 * (time.process_time() - began) / len(payloads)
        yield Row(f"CPU from a {form} frame of 3,500 ions to its lines; what 10 Hz allows", taken, 100, "ms", "≤ 0.1")
