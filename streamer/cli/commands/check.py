"""`streamer check`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.options import warn
from streamer.cli.reading import ReadingOptions, with_reading_options
from streamer.model.errors import InputError, StreamerError
from streamer.model.text import printable

if TYPE_CHECKING:
    from streamer.check.findings import Finding
    from streamer.inputs.tables import FileFrames
    from streamer.model.settings import Settings
    from streamer.model.settings.reading import Reading


@with_reading_options
def command(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="An export, to show how it is read.")] = None,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="The settings file, for a go / no-go list.")
    ] = None,
    test_alert: Annotated[
        bool, typer.Option("--test-alert", help="Send a labelled test alert through every notifier.")
    ] = False,
    instrument: Annotated[
        str | None,
        typer.Option("--instrument", metavar="NAME", help="Give the acquisition PC's list, for this instrument."),
    ] = None,
    *,
    reading_options: ReadingOptions,
) -> None:
    """Show how a file will be read, and whether all is ready. A no-go exits with 1.

    Settings that hold only a bridge's tables get the acquisition PC's list, and any others the server's.
    """
    from streamer.configuration import load_settings
    from streamer.model.frame import check_instrument

    if config is None and (test_alert or instrument is not None):
        raise InputError(f"{'--test-alert' if test_alert else '--instrument'} needs --config.")
    if config is None and file is None:
        raise InputError("Give a FILE, --config FILE, or both.")
    if instrument is not None:
        check_instrument(instrument)
        if test_alert:
            raise InputError("--test-alert is for the server, and --instrument for the acquisition PC. Give one.")
    settings = load_settings(config) if config else None
    if file:
        read = _show_file(file, reading_options.applied_to(settings.reading if settings else None))
        if config:
            _warn_of_its_ions(read, config)
    if settings:
        print(end="\n" if file else "")
        _show_findings(_check(settings, instrument, test_alert))


def _show_file(file: Path, reading: "Reading") -> "FileFrames":
    from streamer.check.file import describe
    from streamer.inputs.tables import read_frames

    read = read_frames(file, reading)
    for label, text in describe(file, read):
        print(f"{label:<17}{text}", flush=True)
    for warning in read.warnings:
        warn(warning)
    return read


def _warn_of_its_ions(read: "FileFrames", config: Path) -> None:
    from streamer.check.file import list_notices
    from streamer.configuration import load_settings, load_with_references

    try:
        settings = load_with_references(config, warn=lambda _: None)
    except InputError:  # the server's list names a reference that can't be read, and the acquisition PC needs none
        settings = load_settings(config)
    for text, is_warning in list_notices(read, settings):
        (warn if is_warning else print)(text)


def _check(settings: "Settings", instrument: str | None, test_alert: bool) -> list["Finding"]:
    from streamer.check.acquisition_pc import check_acquisition_pc
    from streamer.configuration import is_for_a_bridge
    from streamer.inputs.mqtt import run_async

    if instrument or (is_for_a_bridge(settings) and not test_alert):
        print("The acquisition PC's list. The server has its own: run `streamer check` there too.")
        return run_async(check_acquisition_pc(settings, instrument))

    from streamer.check.setup import check_setup

    return run_async(check_setup(settings, test_alert=test_alert))


def _show_findings(findings: list["Finding"]) -> None:
    for verdict, subject, text in findings:
        # Some of it comes from the network.
        print(f"{verdict:<7}{subject:<13}{printable(text)}")
    if failed := [finding.subject for finding in findings if finding.verdict == "NO-GO"]:
        raise StreamerError(f"no-go: {', '.join(dict.fromkeys(failed))}.")
    print("\nGO, but read the warnings." if any(finding.verdict == "WARN" for finding in findings) else "\nGO.")
