"""Loading the settings file, and the variables that follow from the settings."""

from pathlib import Path

from streamer.model.errors import InputError
from streamer.model.settings import Settings
from streamer.model.toml_file import did_you_mean, parse_toml, read_text
from streamer.model.variables import Variable, VariableSet


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. Raises InputError with the file, the key and the cause."""
    settings = parse_toml(Settings, read_text(path), path)
    known = variables_for(settings).names if settings.alerts.rules else ()
    faults = [
        f"{path}: 'alerts.rules.{index}.variable': there is no variable '{rule.variable}'."
        + did_you_mean(rule.variable, list(known))
        for index, rule in enumerate(settings.alerts.rules)
        if rule.variable not in known
    ]
    if faults:
        raise InputError("\n".join(faults))
    return settings


def variables_for(settings: Settings) -> VariableSet:
    """Return every variable that results have under these settings: the products' and the streams'."""
    from streamer.engine.products import variable_set  # the bridge and `status` don't wait for the engine

    return variable_set(settings.results, stream_variables(settings))


def stream_variables(settings: Settings) -> tuple[Variable, ...]:
    """Return the fields of every stream."""
    from streamer.inputs.streams import streams_for

    return tuple(field for stream in streams_for(settings) for field in stream.fields)
