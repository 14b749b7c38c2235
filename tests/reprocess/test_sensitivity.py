"""Interpolated sensitivity through the commands: the logbook, the revisions and what the files say."""

import io
from pathlib import Path

import pandas as pd
import pytest

from streamer.configuration import load_settings
from streamer.model.entries import CalibrationCopy, Withdrawal
from streamer.model.times import DAY_MS, iso
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.store import Store
from tests.support.archives import PLAIN, START, column, keyword, read_icartt, sulfate
from tests.support.journal import journal_frames, write_settings

WHERE = "--config streamer.toml --instrument ams1"
OFF = '[archive]\nformats = ["icartt"]\n'
ON = OFF + "[processing]\ninterpolate_sensitivity = true\n"
HZ = 1359.838  # of 1 µg/m³ nitrate-equivalent at an IE of 1e-7 and 1.4 cm³/s


def dated(name, day, efficiency, more=""):
    keys = f"valid_from = {iso(START + day * DAY_MS)}\nionization_efficiency = {efficiency}\n{more}"
    return PLAIN.replace('id = "plain"', f'id = "{name}"\n{keys}')


def test_reprocess_export_and_analyze_interpolate_and_follow_the_calibrations(tmp_path, shell):
    def written(line):
        finished = shell(f"streamer {line} {WHERE}")
        assert not finished.code, finished.err
        assert ("no frame in the range uses it" in finished.err) == ("--calibration after" in line)
        path = Path(finished.out.splitlines()[-1])
        dataset = read_icartt(path)
        return path.stem[-2:], column(dataset, "Sulfate_PM1_AMS")[0], keyword(dataset, "OTHER_COMMENTS")

    config = write_settings(tmp_path, OFF, dated("before", -2, 1e-7))
    journal_frames(config, [sulfate(START + 1000 * second, 8 * HZ, unit="Hz") for second in range(2)])
    Path("after.toml").write_text(dated("after", 2, 0.6e-7))
    Path("sooner.toml").write_text(dated("sooner", 1, 0.25e-7))
    revision, mass, said = written("reprocess --calibration after.toml")
    assert (revision, mass, "interpolated" in said) == ("R0", pytest.approx(8), False)

    write_settings(tmp_path, ON, dated("before", -2, 1e-7))
    assert written("export --format icartt --out out")[1] == pytest.approx(10)
    revision, mass, said = written("reprocess")
    assert (revision, mass) == ("R1", pytest.approx(10))
    assert "interpolated in time: from before to after (2026-02-05T17:00:00" in said
    assert written("reprocess --calibration sooner.toml")[:2] == ("R2", pytest.approx(16))
    revision, mass, said = written("reprocess --withdraw sooner --withdraw after")
    assert (revision, mass) == ("R3", pytest.approx(8))
    assert "that of before holds, as no calibration follows" in said

    Path("after.toml").rename("calibrations/after.toml")
    Path("flight.csv").write_text(f"time,SO,SO2\n{iso(START)},{4 * HZ},{4 * HZ}\n")
    table = pd.read_csv(io.StringIO(shell(f"streamer analyze flight.csv --unit Hz --format csv {WHERE}").out))
    assert table["so4"].tolist() == pytest.approx([10])


@pytest.mark.parametrize(("settings", "own_day", "shared_day"), [(OFF, 2, 2), (ON, -1, -2)])
def test_a_calibration_changes_results_back_to_the_one_before_it(tmp_path, settings, own_day, shared_day):
    config = write_settings(tmp_path, settings)
    for instrument in "ams1", "ams2":
        journal_frames(config, [sulfate(START)], instrument=instrument)
    texts = dated("oldest", -9, 1e-7), dated("all", -2, 1e-7), dated("own", -1, 1e-7, 'instrument = "ams1"')
    with Store(load_settings(config)) as store:
        store.add(*(CalibrationCopy(file="c.toml", text=text) for text in texts))

        def first_days(entry):
            known = store.amendments.last
            store.add(entry)
            spans = list(ChangeTracker(store).affected_by_entries(known, store.amendments.last))
            return {name: (min(s for each, (s, _) in spans if each == name) - START) / DAY_MS for name, _ in spans}

        own = dated("new", 2, 1e-7, 'instrument = "ams1"')
        assert first_days(CalibrationCopy(file="c.toml", text=own)) == {"ams1": own_day}
        assert first_days(Withdrawal(calibration="new", instrument="ams1")) == {"ams1": own_day}
        assert first_days(CalibrationCopy(file="c.toml", text=dated("new", 2, 1e-7)))["ams2"] == shared_day
