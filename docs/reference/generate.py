"""Writes the other files of this folder from the code: `make reference`. A test fails when they differ."""

import ast
import inspect
import json
import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.models
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from streamer.cli import GROUPS, build_app
from streamer.engine.products import variable_set
from streamer.inputs.messages import BridgeStatus, Receipt
from streamer.inputs.messages.binary import LAYOUT, BinaryHeader
from streamer.inputs.messages.json_form import JsonFrame
from streamer.inputs.messages.refit import RefitEnd
from streamer.model.alert import AlertMessage
from streamer.model.calibration import Calibration
from streamer.model.quality import MEANINGS, Absent
from streamer.model.settings import Settings
from streamer.model.settings.results import ResultSettings
from streamer.model.status import Status
from streamer.model.toml_file import table_in
from streamer.model.variables import PRESENT_FIELD
from streamer.outputs.publish.message import ResultsMessage, full_model

NOTICE = "<!-- Written by generate.py from the code: edit that, then run `make reference`. -->"
SCHEMAS: dict[str, tuple[str, type[BaseModel]]] = {
    "frame": ("JSON frame", JsonFrame),
    "binary-header": ("Binary frame", BinaryHeader),
    "refit-end": ("End of a refit", RefitEnd),
    "receipt": ("Receipt", Receipt),
    "status": ("Bridge status", BridgeStatus),
    "alert": ("Alert", AlertMessage),
    "results": ("Results", full_model()),
    "health": ("Health", Status),
}


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Make a Markdown table."""
    header = list(header)
    cells = [[" ".join(str(cell).split()).replace("|", "\\|") for cell in row] for row in (header, *rows)]
    lines = [f"| {' | '.join(row)} |" for row in cells]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def page(title: str, parts: Iterable[str]) -> str:
    """Join the parts of a page under its title and the notice that it is generated."""
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, parts)]) + "\n"


def paragraphs(text: str | None) -> str:
    """Turn a docstring into Markdown. A paragraph that starts with a backspace keeps its lines, as in `--help`."""
    parts = inspect.cleandoc(text or "").split("\n\n")
    return "\n\n".join(f"```text{part[1:]}\n```" if part[:1] == "\b" else " ".join(part.split()) for part in parts)


def commands() -> Iterator[str]:
    """Give the parts of the page of commands."""
    yield (
        "Each exits with 0 on success, 2 on bad usage or input, and 1 on any other failure. Results go to standard "
        "output; warnings and progress go to standard error. Times are UTC unless they have an offset."
    )
    links = ([f"[{name}](#streamer-{name})" for name in names] for names in GROUPS.values())
    yield table(("When", "Commands"), zip(GROUPS, map(", ".join, links), strict=True))
    for command in build_app().registered_commands:
        yield from (f"## streamer {command.name}", paragraphs(command.callback.__doc__))
        parameters = inspect.signature(command.callback).parameters.values()
        yield table(("Argument", "Default", "Meaning"), map(_argument, parameters))


def _argument(parameter: inspect.Parameter) -> tuple[str, str, str]:
    kind, info = get_args(parameter.annotation)
    if isinstance(info, typer.models.ArgumentInfo):
        spelling = info.metavar or parameter.name.upper()
    else:
        flag = info.default if isinstance(info.default, str) else f"--{parameter.name.replace('_', '-')}"
        switch = f"{flag}/--no-{flag[2:]}" if parameter.default is True and "/" not in flag else flag
        spelling = switch if kind is bool else f"{flag} {info.metavar or '|'.join(_choices(kind)) or 'VALUE'}"
    value = parameter.default
    default = (
        "required"
        if value is parameter.empty
        else ""
        if value is None or value is False or value == ""
        else f"`{value}`"
    )
    return f"`{spelling}`", default, info.help


def _choices(kind: Any) -> list[str]:
    if get_origin(kind) is Literal:
        return [str(choice) for choice in get_args(kind)]
    return [choice for part in get_args(kind) for choice in _choices(part)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value is None else f"`{json.dumps(value, default=str, ensure_ascii=False)}`"


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Give a model's fields, each described by the docstring under it.

    pydantic can read those itself, but that would add a tenth of a second to the start of every command.
    """
    model.model_rebuild()
    texts = {name: text for base in reversed(model.__mro__) for name, text in _docstrings(base)}
    for name, field in model.model_fields.items():
        field.description = field.description or texts.get(name)
    return model.model_fields


def _docstrings(model: type) -> Iterator[tuple[str, str]]:
    has_source = getattr(sys.modules[model.__module__], model.__name__, None) is model
    if not (has_source and model.__module__.startswith("streamer.")):
        return
    (definition,) = ast.parse(inspect.getsource(model)).body
    for field, following in pairwise(definition.body):
        if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr):
            yield field.target.id, inspect.cleandoc(following.value.value)


def _described(model: type[BaseModel]) -> type[BaseModel]:
    """Give a model whose schema has the descriptions of its fields, and of those of the models inside it."""
    for field in _fields(model).values():
        if inner := table_in(field.annotation):
            _described(inner)
    model.model_rebuild(force=True)
    return model


def toml_tables(model: type[BaseModel], path: str = "", level: str = "##") -> Iterator[str]:
    """Give a table of keys for a TOML file's model, and one for each table inside it."""
    fields = _fields(model).items()
    plain = [
        (f"`{key}`", _default(field), field.description) for key, field in fields if not table_in(field.annotation)
    ]
    yield table(("Key", "Default", "Meaning"), plain) if plain else ""
    for key, field in fields:
        if inner := table_in(field.annotation):
            brackets = "[[{}]]" if get_origin(field.annotation) is tuple else "[{}]"
            yield from (f"{level} `{brackets.format(path + key)}`", paragraphs(field.description or inner.__doc__))
            yield from toml_tables(inner, f"{path}{key}.", level)


def _keys(model: type[BaseModel], path: str = "") -> Iterator[tuple[str, str, str]]:
    for key, field in _fields(model).items():
        yield f"`{path}{key}`", _default(field), field.description or ""
        if inner := table_in(field.annotation):
            yield from _keys(inner, path + key + {dict: ".<name>.", list: "[]."}.get(get_origin(field.annotation), "."))


def messages() -> Iterator[str]:
    """Give the parts of the page of topics and messages."""
    yield "Publish frames at QoS 1. An instrument's name has up to 64 letters, digits, `_`, `.` and `-`."
    topics = [
        (
            "`ams/<instrument>/frame`",
            "The bridge, or any publisher",
            "A JSON or a binary frame, or a message of a refit",
        ),
        ("`ams/<instrument>/receipt`", "The daemon", "A receipt"),
        ("`ams/<instrument>/status`", "The bridge", "Its status"),
        ("`ams/<instrument>/alert`", "The daemon", "An alert. Its own, such as `low_disk`, are on `ams/_daemon/alert`"),
        ("`ams/<instrument>/results/<window>`", "The daemon", "A live result, if `[publish]` names the window"),
        (
            "`ams/<instrument>/newest`, `…/history`",
            "The daemon",
            "Compressed points for [`streamer mirror`](../ground.md), and for no other reader",
        ),
        ("`ams/_daemon/link`", "Mosquitto's bridge", "`1` while the link to the ground is up, else `0`"),
        ("`nav/iwg1`", "The aircraft", "IWG1 lines"),
        ("A stream's `topic`", "Another instrument", "[JSON or lines of values](../streams.md#messages)"),
    ]
    yield table(("Topic", "From", "Holds"), topics)
    yield (
        "A frame's identity is its instrument and start time, to the millisecond. Equal content counts once. Frames "
        "that differ are all journalled and flagged `conflict`, and the first received is used, unless it was stamped "
        "[ahead of its arrival](../corrections.md#clocks)."
    )
    yield (
        "Each frame of a [refit](../corrections.md#refits) follows the line `refit/1 <id> frame`, where the id is 8 "
        "random hex digits in lower case. Its [end](#end-of-a-refit) follows the line `refit/1 <id> end`."
    )
    for name, (title, model) in SCHEMAS.items():
        yield from (f"## {title}", f"{paragraphs(model.__doc__)} [JSON Schema]({name}.schema.json).")
        yield f"As a format of Python's `struct`, the header is `{LAYOUT}`." if model is BinaryHeader else ""
        yield table(("Key", "Default", "Meaning"), _keys(ResultsMessage if name == "results" else model))


def variables() -> Iterator[str]:
    """Give the parts of the page of variables and flags."""
    yield (
        "The same names serve in CSV, JSON, netCDF and InfluxDB, beside `time` and `calibration`, the id of the "
        "calibration used. Masses are per standard m³ (273.15 K, 1013.25 hPa). A missing value is an empty cell, "
        "`null` or an absent field, never 0. Each `<name>_err` is the 1σ precision of its quantity."
    )
    rows = (
        (
            f"`{each.name}`",
            each.unit,
            each.meaning + "".join(f"{',' if code else ':'} {code} `{word}`" for code, word in enumerate(each.codes)),
            each.archive_name,
            ", ".join(f"`{field} & {bits}`" for field, bits in each.guards.items()),
        )
        for each in variable_set(ResultSettings())
    )
    yield table(("Name", "Unit", "Meaning", "In ICARTT", "Missing where not 0"), rows)
    yield (
        "The variables of further products and streams come after `absent`, and have no bits. In InfluxDB, the string "
        f"field `{PRESENT_FIELD}` lists those that have a value, as `,a,b,`, so a query for `a` tests "
        f'`"{PRESENT_FIELD}" =~ /,a,/`. An integer among them is never missing: one of its codes says so instead.'
    )
    yield from ("## Bits of `quality`", "0 is clean. No bit is ever renumbered.")
    yield table(
        ("Value", "Name", "Meaning"), ((int(bit), f"`{bit.name.lower()}`", text) for bit, text in MEANINGS.items())
    )
    yield from ("## Bits of `absent`", "These mark optional fields that are missing, as they often are in good data.")
    yield table(("Value", "Name"), ((int(bit), f"`{bit.name.lower()}`") for bit in Absent))


def generate() -> dict[str, str]:
    """Give the text of every generated file, by its name."""
    secrets = 'A secret is text, `{ env = "NAME" }` or `{ file = "path" }`. Every key and table may be left out.'
    calibration = "One TOML file. [Calibration](../calibration.md) says how it is made and used."
    return {
        "commands.md": page("Commands", commands()),
        "settings.md": page("Settings", [secrets, *toml_tables(Settings)]),
        "calibration-file.md": page("The calibration file", [calibration, *toml_tables(Calibration)]),
        "messages.md": page("Messages", messages()),
        "variables.md": page("Variables and flags", variables()),
    } | {
        f"{name}.schema.json": json.dumps(_described(model).model_json_schema(), indent=1, ensure_ascii=False) + "\n"
        for name, (_, model) in SCHEMAS.items()
    }


if __name__ == "__main__":
    for file, text in generate().items():
        Path(__file__).with_name(file).write_text(text, encoding="utf-8")
