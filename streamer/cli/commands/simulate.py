"""`streamer simulate`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from streamer.cli.options import check_output_file
from streamer.model.choices import Unit
from streamer.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from streamer.model.frame import Frame

Standard = Literal["ammonium_nitrate", "ammonium_sulfate", "organosulfate", "msa"]


def command(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the frames to this CSV file.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Publish the frames to the broker of these settings.")
    ] = None,
    instrument: Annotated[str, typer.Option(metavar="NAME", help="The name to publish under.")] = "sim",
    speed: Annotated[
        float, typer.Option(metavar="X", min=0, help="Publish at X times real time; 0 is as fast as possible.")
    ] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Publish JSON frames, not binary ones.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same signals.")] = 0,
    duration: Annotated[float, typer.Option(metavar="S", help="Seconds of flight.")] = 1800.0,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Default: 2026-02-03T17:00Z in a file; else so that the last frame is live."),
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Frames a second.")] = 1.0,
    ions: Annotated[int, typer.Option(metavar="N", help="The length of the ion list.")] = 300,
    unit: Annotated[Unit, typer.Option(help="The signals' unit.")] = "Hz",
    errors: Annotated[bool, typer.Option(help="Give each ion's 1σ.")] = True,
    plumes: Annotated[bool, typer.Option(help="Fly through acid plumes.")] = True,
    standard: Annotated[Standard | None, typer.Option(help="Sample this laboratory standard, and don't fly.")] = None,
    mass: Annotated[
        float, typer.Option(metavar="X", min=0, max=1e4, help="The standard's µg/m³, of the whole compound.")
    ] = 20.0,
    truth: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the true values to this CSV file.")] = None,
    true_calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the simulated instrument's calibration to this file.")
    ] = None,
) -> None:
    """Make a seeded flight with a known truth, in a file or on a broker."""
    from dataclasses import replace

    from streamer.configuration import load_settings
    from streamer.model.frame import check_instrument
    from streamer.model.times import now_ms, parse_time
    from streamer.simulator import standards
    from streamer.simulator.flight import Flight

    if (out is None) == (config is None):
        raise InputError("Give either --out FILE, for a file, or --config FILE, for a broker.")
    if not (speed >= 0 and mass >= 0):
        raise InputError("--speed and --mass must be numbers.")
    for option, path in ("--out", out), ("--truth", truth), ("--true-calibration", true_calibration):
        check_output_file(option, path)
    broker = load_settings(config).broker if config else None
    flight = Flight(seed=seed, duration=duration, rate=rate, n_ions=ions, unit=unit, errors=errors, plumes=plumes)
    if start is not None:
        flight = replace(flight, start_ms=parse_time(start, "--start"))
    elif broker:
        # No frame may come from the future, or the daemon would doubt the clock.
        head_start_s = max(0.0, duration - (duration / speed if speed else 0))
        flight = replace(flight, start_ms=round(now_ms() / 1000 - head_start_s) * 1000)

    air = standards.standard(standard, mass) if standard else None
    if true_calibration:
        true_calibration.write_text(flight.calibration_toml, encoding="utf-8")
    if truth:
        _write_truth(flight.instrument.truth(air, flight.n_frames) if air else flight.truth, truth)
    frames = flight.instrument.measure(air, flight.n_frames) if air else flight.frames()
    if broker:
        from streamer.inputs.mqtt import run_async
        from streamer.simulator.publishing import publish_flight

        form: Literal["json", "binary"] = "json" if as_json else "binary"
        run_async(publish_flight(frames, broker, check_instrument(instrument), speed=speed or None, form=form))
        print(f"Published {flight.n_frames:,} simulated frames as {instrument}.", file=sys.stderr)
    elif out:
        _write_frames(frames, out)
        options = f"--unit {unit}" + ("" if unit == "Hz" else " --corrected airbeam")
        print(f"Wrote {flight.n_frames:,} simulated frames to {out}. Read them with {options}.", file=sys.stderr)


def _write_frames(frames: "Iterable[Frame]", path: Path) -> None:
    from streamer.simulator.csv_file import write_csv

    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(frames, file)


def _write_truth(table: "pd.DataFrame", path: Path) -> None:
    from streamer.model.times import iso

    table = table.assign(time_ms=table["time_ms"].map(iso), in_plume=table["in_plume"].astype(int))
    with path.open("w", encoding="utf-8", newline="") as file:
        table.rename(columns={"time_ms": "time"}).to_csv(file, index=False, float_format="%.9g")
