from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.calibrate.runs import parse_run
from streamer.model.errors import InputError
from streamer.model.times import iso


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("2026-02-03T14:00/14:05", "03T14:00:00", "03T14:05:00"),
        ("2026-02-03 14:00:30Z / 2026-02-03 14:05Z, mass = 3", "03T14:00:30", "03T14:05:00"),
        ("2026-02-03T23:58/00:03", "03T23:58:00", "04T00:03:00"),
        ("2026-02-03T09:00-05:00/09:05", "03T14:00:00", "03T14:05:00"),
        ("2026-02-03T09:00/09:05-05:00", "03T14:00:00", "03T14:05:00"),
    ],
)
def test_ranges(text, start, end):
    assert [iso(time_ms) for time_ms in parse_run("msa", text).source] == [f"2026-02-{start}Z", f"2026-02-{end}Z"]


@pytest.mark.parametrize("path", ["msa.csv", "2026-02-03/msa.csv", r"C:\My data, d=300\msa 1,2.csv"])
def test_paths(path):
    run = parse_run("msa", f"{path},mass=96")
    assert (run.source, run.collected_anion) == (Path(path), pytest.approx(81))


@pytest.mark.parametrize(
    ("name", "keys", "anion"),
    [
        ("ammonium_nitrate", "number=1000,diameter=300", 14.137 * 1.72 * 0.8 * 62 / 80),
        ("ammonium_nitrate", "number=1000 diameter=300 shape=1 density=1", 14.137 * 62 / 80),
        ("ammonium_sulfate", "mass=132,ce=0.5", 48),
        ("organosulfate", "mass=148,molar-mass=148", 96),
        ("sodium_sulfate", "mass=142,pressure=500,temperature=250", 96 * 10 / 5.391),
    ],
)
def test_the_counters_anion(name, keys, anion):
    assert parse_run(name, f"a.csv,{keys}").collected_anion == pytest.approx(anion, rel=2e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2026-02-03T14:05/14:00", "must end after it starts"),
        ("2026-02-30T14:00/14:05", "not a time range"),
        ("a.csv,mas=2", "Did you mean 'mass'"),
        ("a.csv,mass=2,5", "valid number"),
        ("a.csv,mass=nan", "'mass'"),
        ("a.csv,mass=2,mass=3", "twice"),
        ("a.csv,number=500", "either as mass="),
        ("a.csv,mass=2,number=5,diameter=300", "either as mass="),
        ("a.csv,number=500,diameter=0.3", "'diameter'.*20"),
        ("a.csv,mass=2,temperature=20", "'temperature'.*200"),
        ("a.csv,mass=2", "needs molar_mass="),
        ("a.csv,number=5,diameter=300,molar_mass=134", "needs density="),
        ("a.csv,mass=2,molar_mass=134,flow=1.3", "belongs with --ammonium-nitrate"),
    ],
)
def test_refused(text, message):
    with pytest.raises(InputError, match=f"^--organosulfate: .*{message}"):
        parse_run("organosulfate", text)


@given(st.lists(st.sampled_from(["2026-02-03T14:00", "/", "14:05", "Z", ",", "mass", "=", "1", " ", "~x", "ce"])))
def test_any_text_is_a_run_or_refused(parts):
    with suppress(InputError):
        run = parse_run("msa", "".join(parts))
        assert run.counter is None or run.collected_anion > 0
