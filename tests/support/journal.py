"""A journal as the daemon would have left it, made without a broker."""

from streamer.configuration import load_settings
from streamer.inputs.messages import encode_binary, ion_list_id
from streamer.inputs.messages.ion_lists import pack_ions
from streamer.journal.segments import Kind, Message
from streamer.journal.writer import JournalWriter
from streamer.replay import calibrations
from streamer.replay.store import Store


def write_settings(folder, text="", calibration=None):
    """`streamer.toml` in a folder, and a calibration's text in `calibrations/`. Gives the settings file's path."""
    (folder / "calibrations").mkdir(parents=True, exist_ok=True)
    if calibration:
        (folder / "calibrations" / "calibration.toml").write_text(calibration, encoding="utf-8")
    (folder / "streamer.toml").write_text(text, encoding="utf-8")
    return folder / "streamer.toml"


def journal_frames(config, frames, instrument="ams1", kind=Kind.FRAME):
    """Add frames to the journal of a settings file, as one run of the daemon, and record its calibrations."""
    settings = load_settings(config)
    lists, messages = {}, []
    for frame in frames:
        list_id = ion_list_id(frame.ions)
        lists[list_id] = frame.ions
        payload, filtered = encode_binary(frame, with_ions=False), frame.state == "filter"
        messages.append(Message(frame.time_ms, kind, instrument, frame.time_ms, payload, 0, filtered, None, list_id))
    with Store(settings, create=True) as store:
        calibrations.record(store, calibrations.read_folder(settings.calibration_dir)[0])
    writer = JournalWriter(settings.data_dir)
    writer.append(messages, lambda list_id: pack_ions(lists[list_id]))
    writer.close()
    return settings
