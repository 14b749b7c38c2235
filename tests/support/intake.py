"""The daemon's way from a message to the journal, with a clock of the test's and no broker or event loop."""

from contextlib import closing, contextmanager

from streamer.configuration import load_settings
from streamer.daemon.classifier import MessageClassifier
from streamer.daemon.recorder import Recorder
from streamer.inputs.messages import encode_binary
from streamer.inputs.messages.refit import RefitEnd, refit_line
from streamer.inputs.subscriber import Delivery
from streamer.model.entries import new_correction_id
from streamer.model.times import ALL_TIME
from streamer.replay import calibrations
from streamer.replay.refits import accept_refit
from streamer.replay.store import Store
from tests.support.archives import HOUR, PLAIN, START
from tests.support.journal import write_settings

LATER = START + 1000 * HOUR


class Recording:
    """Frames of ams1 go in, and `masses` tells which of them count."""

    def __init__(self, config, store, recorder):
        self.config, self.store, self._recorder = config, store, recorder
        self._classifier = MessageClassifier(store, lambda time_ms, received_ms: time_ms > received_ms + 10_000)

    def receive(self, frames, at=LATER, line=b""):
        """Journal frames as one batch. `at` is their arrival, or gives it for a frame. Returns the arrivals."""
        self.store.refresh()
        arrival_of = at if callable(at) else lambda _: at
        sent = [Delivery("ams/ams1/frame", line + encode_binary(frame), arrival_of(frame)) for frame in frames]
        return self._recorder.record([self._classifier.classify_frame("ams1", each) for each in sent]).arrivals

    def receive_live(self, frames, clock_ahead_ms=0):
        """Journal frames one by one, each as it ends, from an instrument whose clock is so far ahead."""

        def at(frame):
            return frame.time_ms - clock_ahead_ms + round(1000 * frame.duration)

        return [arrival for frame in frames for arrival in self.receive([frame], at)]

    def refit(self, frames, at=LATER, digest=None):
        """Send a whole refit, and return its entry."""
        refit_id = new_correction_id()
        self.receive(frames, at, refit_line(refit_id, "frame"))
        end = RefitEnd(frames=len(frames), digest=digest or refit_id, source="refit.csv")
        return accept_refit(self.store, "ams1", refit_id, end, at)

    def frames(self):
        self.store.refresh()
        return list(self.store.frames("ams1").read(ALL_TIME))

    def masses(self):
        """The sum of each counting frame's signals, by its seconds after `START`."""
        return {(frame.time_ms - START) / 1000: float(frame.signals.sum()) for frame in self.frames()}


@contextmanager
def recording(folder, settings="[archive]\nenabled = false"):
    config = write_settings(folder, settings, PLAIN)
    with Store(load_settings(config), create=True) as store, closing(Recorder(store)) as recorder:
        calibrations.record(store, calibrations.read_folder(store.settings.calibration_dir)[0])
        yield Recording(config, store, recorder)
