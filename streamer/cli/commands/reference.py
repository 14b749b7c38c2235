"""`streamer reference`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.options import FromOption, ToOption, check_output_folder, warn
from streamer.cli.reading import ModeOption, ReadingOptions, with_reading_options
from streamer.model.errors import InputError

if TYPE_CHECKING:
    from streamer.model.settings import Settings
    from streamer.model.times import Span
    from streamer.outputs.reference.excess import OrganicExcess


@with_reading_options
def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A file that `analyze` reads. Default: the journal.")
    ] = None,
    *,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The CSV file to write. It names the factor.")],
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="The settings file. The journal needs it.")
    ] = None,
    instrument: Annotated[
        str | None, typer.Option("--instrument", metavar="NAME", help="Whose frames, or whose calibrations for a file.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    background_start: Annotated[
        str | None, typer.Option("--background-from", metavar="TIME", help="Start of the air to subtract.")
    ] = None,
    background_end: Annotated[str | None, typer.Option("--background-to", metavar="TIME", help="Its end.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    calibration: Annotated[
        Path | None, typer.Option("--calibration", metavar="FILE", help="The calibration for every row of a file.")
    ] = None,
    reading_options: ReadingOptions,
    mode: ModeOption = None,
) -> None:
    """Save a period's mean organic spectrum, less a background, as a reference for [factors]."""
    from streamer.analysis.input import read_with_calibration
    from streamer.analysis.period_means import period_means
    from streamer.configuration import load_settings
    from streamer.model.settings import Settings
    from streamer.outputs.reference.excess import OrganicExcess
    from streamer.outputs.reference.saving import ReferenceExistsError, save_reference
    from streamer.replay.ranges import parse_span

    name, spans = _factor_name(out, file), {"period": parse_span(start, end)}
    if (background_start is None) != (background_end is None):
        raise InputError("Give both --background-from and --background-to, or neither.")
    if background_start is not None:
        spans["background"] = parse_span(background_start, background_end, "--background-")
    settings = load_settings(config) if config else Settings()
    if file:
        reading, folder = reading_options.applied_to(settings.reading), settings.calibration_dir if config else None
        read, chosen = read_with_calibration(file, reading, calibration, folder, instrument, mode)
        means = period_means(read, chosen, settings.results, spans, warn)
        excess, origin = OrganicExcess(settings.processing.method, *means), f"file {file.name}"
    else:
        if None in (config, start, end) or instrument is None:
            raise InputError(
                "Give a file, or else --config, --instrument, --from and --to for a period of the journal."
            )
        if calibration or mode or reading_options != ReadingOptions():
            raise InputError("--calibration, --mode and the options for reading are for a file, not for the journal.")
        excess, origin = _from_journal(settings, instrument, spans), f"instrument {instrument}"
    try:
        saved = save_reference(excess, origin, name, out, settings, overwrite=overwrite)
    except ReferenceExistsError as error:
        raise InputError(f"{error} Choose another --out, or add --overwrite.") from None
    for warning in saved.warnings:
        warn(warning)
    where = config or "the settings file, with the path from its folder"
    place = f"add this line under [factors] in {where}" if settings.factors else f"add this at the end of {where}"
    lines = saved.setting if settings.factors else f"[factors]\n{saved.setting}"
    print(f"Saved {out}\n{saved.summary}\n\nTo use it, {place}:\n\n{lines}\n")
    print(f"Then restart the daemon. To have factor_{name} for earlier frames too, run `streamer reprocess`.")


def _factor_name(out: Path, file: Path | None) -> str:
    """Check the path to write to, and give the factor's name that follows from it."""
    from streamer.outputs.reference.saving import SUFFIX, check_reference_name

    if out.suffix.lower() != SUFFIX or out.is_dir():
        raise InputError(f"--out: {out} is not the name of a CSV file. Give one such as profiles/smoke.csv.")
    if file and out.resolve() == file.resolve():
        raise InputError(f"--out: {out} is the file that is read. Choose another.")
    check_output_folder(out.parent)
    name = re.sub(r"[^A-Za-z0-9]+", "_", out.stem).strip("_")
    try:
        check_reference_name(name)
    except InputError as error:
        raise InputError(f"--out: the file's name is the factor's. {error}") from None
    return name


def _from_journal(settings: "Settings", instrument: str, spans: "dict[str, Span]") -> "OrganicExcess":
    from streamer.engine.mean_spectrum import SpectrumAverager
    from streamer.outputs.archive.provenance import damage_warnings
    from streamer.outputs.reference.excess import OrganicExcess
    from streamer.outputs.reference.periods import ambient_mean, check_apart, method_at
    from streamer.replay import calibrations
    from streamer.replay.ranges import no_frames
    from streamer.replay.replayer import Replayer
    from streamer.replay.store import Store

    check_apart(spans["period"], spans.get("background"))
    with Store(settings) as store:
        for problem in calibrations.record_folder(store):
            warn(problem)
        replayer, means = Replayer(store), []
        for role, span in spans.items():
            if not store.frames(instrument).count(span):
                raise no_frames(store, instrument, span)
            averager = SpectrumAverager()
            for _ in replayer.updates(instrument, span, windows=(), observer=averager.add):
                pass
            means.append(ambient_mean(role, span, averager))
        for warning in damage_warnings(store):
            warn(warning)
        start_ms, _ = spans["period"]
        return OrganicExcess(method_at(replayer, instrument, start_ms), *means)
