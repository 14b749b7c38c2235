"""Loading the settings file, and the variables that follow from the settings."""

import logging
from collections.abc import Callable
from pathlib import Path

from streamer.inputs.other_instruments.gas_co2 import gas_co2_fault
from streamer.journal.checkpointed_file import checkpointed_file
from streamer.journal.segments import journal_folder, list_segments
from streamer.model.errors import InputError
from streamer.model.plume import PlumeSearches, plume_faults
from streamer.model.settings import Settings
from streamer.model.settings.factors import ReferenceSpectrum
from streamer.model.settings.secrets import MISSING_SECRETS, SECRETS_UNUSED, MissingSecret
from streamer.model.toml_file import did_you_mean, parse_toml, read_text
from streamer.model.variables import POSITION_VARIABLES, Variable, VariableSet

log = logging.getLogger(__name__)

_BRIDGES_OWN = {"bridge", "reading"}
_SHARED = {"data_dir", "broker"}


def load_connection_settings(path: Path) -> Settings:
    """Read a settings file for a program that computes no results, and so need not wait for the engine to load.

    Own variables, and those that other settings name, are not checked. Raises InputError as `load_settings` does.
    """
    text, missing = read_text(path), list[MissingSecret]()
    settings = parse_toml(Settings, text, path, context={MISSING_SECRETS: missing})
    if missing and not has_been_used(settings.data_dir):
        settings = parse_toml(Settings, text, path)
    return settings


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. Raises InputError with the file, the key and the cause.

    Once its data folder has been used, an output's missing secret is an error only where that secret is needed.
    The files under `[factors]` are not opened: to compute results with these settings, use `load_with_references`.
    """
    return _checked(load_connection_settings(path), path)


def load_without_secrets(path: Path) -> Settings:
    """Read and check a settings file as `load_settings` does, for a program that connects to nothing."""
    return _checked(parse_toml(Settings, read_text(path), path, context={SECRETS_UNUSED: True}), path)


def _checked(settings: Settings, path: Path) -> Settings:
    if settings.streams:
        from streamer.engine.definitions import stream_name_faults
        from streamer.inputs.other_instruments.faults import stream_faults

        built_in = stream_variables(settings.model_copy(update={"streams": ()}))
        if faults := list(stream_faults(settings)) or list(stream_name_faults(settings.results.streams, built_in)):
            raise InputError("\n".join(f"{path}: {line}" for line in faults))
    if fault := gas_co2_fault(settings):
        raise InputError(f"{path}: {fault}")
    if settings.variables:
        from streamer.engine.definitions import definition_faults

        if faults := [f"{path}: {line}" for line in definition_faults(settings.variables, stream_variables(settings))]:
            raise InputError("\n".join(faults))
    known = declared_variables(settings).names if settings.named_variables else ()
    faults = [
        f"{path}: '{key}': there is no variable '{name[:80]}'.{did_you_mean(name, list(known))}"
        for key, name in settings.named_variables
        if name not in known
    ]
    if settings.plumes:
        variables = declared_variables(settings)
        faults += [f"{path}: {line}" for line in plume_faults(settings.plumes, variables, _other_fields(settings))]
    if faults:
        raise InputError("\n".join(faults))
    return settings


def load_with_references(path: Path, warn: Callable[[str], object] = log.warning) -> Settings:
    """Read a settings file, and the spectra under its `[factors]`. Raises InputError with every fault."""
    settings = load_settings(path)
    if not settings.factors:
        return settings

    from streamer.engine.factors.verdicts import likenesses
    from streamer.inputs.references import read_reference

    references, faults = [], []
    for name, file in settings.factors.items():
        try:
            reference, warnings = read_reference(name, file, settings.reading)
        except InputError as error:
            faults.append(f"{path}: {error}")
            continue
        references.append(reference)
        for warning in warnings:
            warn(warning)
    if faults and has_been_used(settings.data_dir):
        faults.append(f"`streamer definitions --config {path} --out DIR` writes out the references that were recorded.")
    faults += [
        f"{path}: 'factors': {each.clause}. Leave one out." for each in likenesses(references) if each.is_dependent
    ]
    if faults:
        raise InputError("\n".join(faults))
    return settings.with_references(tuple(references))


def has_been_used(data_dir: Path) -> bool:
    """Tell whether a daemon has ever got as far as opening a journal in a data folder."""
    has_records = any(data_dir.glob("inventory/[0-9]*.json"))
    return has_records or bool(list_segments(journal_folder(data_dir)) or checkpointed_file(data_dir))


def has_only_bridge_settings(settings: Settings) -> bool:
    """Tell whether the settings hold only a bridge's tables, and no daemon has used their data folder."""
    given = settings.model_fields_set
    if not given <= _BRIDGES_OWN | _SHARED or settings.broker.embedded or has_been_used(settings.data_dir):
        return False
    return bool(given & _BRIDGES_OWN) or (settings.data_dir / "bridge").is_dir()


def is_for_a_bridge(settings: Settings) -> bool:
    """Tell whether there are only a bridge's settings, and no folder of calibrations beside them either."""
    return has_only_bridge_settings(settings) and not settings.calibration_dir.exists()


def variables_for(settings: Settings) -> VariableSet:
    """Return every variable that results have under these settings: the products' and the streams'."""
    from streamer.engine.products import variable_set  # the bridge and `status` don't wait for the engine

    return variable_set(settings.results, stream_variables(settings))


def declared_variables(settings: Settings) -> VariableSet:
    """Return the variables of `variables_for`, for settings whose files under `[factors]` have not been read."""
    unread = tuple(ReferenceSpectrum(name=name, file="", ions=(), signals=()) for name in settings.factors)
    return variables_for(settings.with_references(unread))


def stream_variables(settings: Settings) -> tuple[Variable, ...]:
    """Return the fields of every stream."""
    from streamer.inputs.streams import streams_for

    return tuple(field for stream in streams_for(settings) for field in stream.fields)


def plume_searches(settings: Settings) -> PlumeSearches:
    """Return the variables whose plumes are listed under these settings, and the table's columns."""
    return PlumeSearches(settings.plumes, variables_for(settings), _other_fields(settings))


def _other_fields(settings: Settings) -> list[str]:
    return [field.name for field in stream_variables(settings) if field not in POSITION_VARIABLES]
