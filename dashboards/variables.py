"""The variables that panels can show."""

from streamer.engine.products import variable_set
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import VariableSet


def shown_variables() -> VariableSet:
    """Give the variables of the default settings. The shipped dashboards serve every site, so they know no others."""
    return variable_set(ResultSettings())
