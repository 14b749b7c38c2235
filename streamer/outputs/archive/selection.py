"""Which variables an export holds."""

from streamer.model.errors import InputError
from streamer.model.settings.archive import Format
from streamer.model.toml_file import did_you_mean
from streamer.model.variables import VariableSet

# These formats keep the values that ICARTT gives as missing, so their readers need the columns that tell them apart.
_FLAGS: dict[Format, tuple[str, ...]] = {"csv": ("state", "quality"), "netcdf": ("state", "quality")}


def select_variables(text: str, variables: VariableSet, form: Format) -> tuple[str, ...]:
    """Return the variables in a list such as "so4,o_to_c", each with its precision and detection limit.

    They are in their usual order, whatever the list's. Raises InputError for a name that is no variable.
    """
    names = text.replace(",", " ").split()
    if not names:
        raise InputError("--variables: names no variable. Give a list such as so4,o_to_c, or leave it out for all.")
    if unknown := [name for name in dict.fromkeys(names) if name not in variables]:
        raise InputError(
            "\n".join(f"--variables: {name[:50]!r} is not a variable.{_hint(name, variables)}" for name in unknown)
        )
    values = {variables[name].of or name for name in names} | {*_FLAGS.get(form, ())}
    return tuple(variable.name for variable in variables if (variable.of or variable.name) in values)


def _hint(name: str, variables: VariableSet) -> str:
    if name.lower().startswith("time"):
        return " Every file has its times, so leave it out."
    for variable in variables:
        if name.lower() in (variable.label.lower(), variable.archive_name.lower()):
            return f" Did you mean '{variable.name}'?"
    values = [variable.name for variable in variables if not variable.of]
    return did_you_mean(name, list(variables.names)) or f" The variables are: {', '.join(values)}."
