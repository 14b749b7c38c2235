"""The JSON message of one result."""

import math
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field, create_model

from streamer.engine.products import variable_set
from streamer.model.results import Results
from streamer.model.settings.results import ResultSettings
from streamer.model.times import iso
from streamer.model.variables import Variable

DIGITS = 10
"""Significant digits of a live message. A frame has 7, and all 17 would make the message a quarter longer."""


class ResultsMessage(BaseModel):
    """From the daemon, on `ams/<instrument>/results/<window>`: a live result, which is sent once and never revised.

    Beside these keys it has the [variables](variables.md), to 10 digits, with codes as words and null for what is
    missing. The user's own variables, factors and streams are further numbers.
    """

    model_config = ConfigDict(defer_build=True, extra="allow", strict=True)
    __pydantic_extra__: dict[str, float | None] = Field(init=False)

    time: str
    """The start of its newest frame, in ISO 8601."""
    calibration: str = ""
    """The id of the calibration used."""


def _key(variable: Variable) -> tuple[Any, Any]:
    kind: Any = Literal[variable.codes] if variable.codes else int if variable.kind == "integer" else float | None
    meaning = f"{variable.meaning}, in {variable.unit}" if variable.unit else variable.meaning
    # A key that `publish.variables` leaves out has no default.
    return kind, Field(None, title=variable.label, description=meaning, json_schema_extra=_without_default)


def _without_default(schema: dict[str, Any]) -> None:
    del schema["default"]


@cache
def full_model() -> type[ResultsMessage]:
    """Return the message's model with a key for each variable that every installation has."""
    keys: dict[str, Any] = {each.name: _key(each) for each in variable_set(ResultSettings())}
    return create_model("Results", __base__=ResultsMessage, __doc__=ResultsMessage.__doc__, **keys)


def rounded(results: Results) -> Results:
    """Round to the digits of a live message, which leaves every integer as it is."""
    values = [float(f"{value:.{DIGITS}g}") for value in results.values.ravel().tolist()]
    return replace(results, values=np.reshape(values, results.values.shape))


def results_message(row: Results) -> bytes:
    """Return the message of results that have one row."""
    message: dict[str, object] = {"time": iso(int(row.time_ms[0])), "calibration": row.calibration[0]}
    for variable, value in zip(row.variables, row.values[0].tolist(), strict=True):
        if variable.kind == "integer":
            message[variable.name] = variable.codes[int(value)] if variable.codes else int(value)
        else:
            message[variable.name] = value if math.isfinite(value) else None
    return orjson.dumps(message)
