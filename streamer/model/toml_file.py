"""Reading a TOML file into a model, with errors that name the file, the key and the cause."""

import codecs
import difflib
import os
import re
import stat
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo

from streamer.model.errors import InputError

M = TypeVar("M", bound=BaseModel)

MAX_TOML_BYTES = 1_000_000
_MAX_KEY_PARTS = 1000  # the parser's time and memory grow with their square
_MAX_FAULTS_SHOWN = 20


class Table(BaseModel):
    """A table of a TOML file: unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path can't hold a null character")
    try:
        return Path((info.context or {}).get("folder", "")) / path.expanduser()
    except RuntimeError:
        raise ValueError("starts with ~, but that user's home folder is not known") from None


FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path that is relative to the file that names it."""


def _open_without_waiting(path: str, flags: int) -> int:
    """A named pipe that nothing writes to would otherwise never open."""
    if sys.platform == "win32":
        return os.open(path, flags)
    descriptor = os.open(path, flags | os.O_NONBLOCK)
    os.set_blocking(descriptor, True)
    return descriptor


def read_text(path: Path, max_bytes: int | None = MAX_TOML_BYTES) -> str:
    """Return a file's text, in any encoding that Notepad saves. Raises InputError."""
    try:
        with open(path, "rb", opener=_open_without_waiting) as file:
            raw = file.read(-1 if max_bytes is None else max_bytes + 1)
            is_pipe = stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None
    if is_pipe and not raw:
        raise InputError(f"{path}: is a pipe that nothing writes to, not a file.")
    if max_bytes is not None and len(raw) > max_bytes:
        raise InputError(f"{path}: is larger than {max_bytes / 1e6:g} MB. Is it the right file?")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(
    model: type[M], text: str, path: Path, defaults: dict[str, Any] | None = None, context: dict[str, Any] | None = None
) -> M:
    """Parse TOML text into a model. Raises InputError, which names the file, the key and the cause."""
    try:
        content = (defaults or {}) | _load(text, path)
        return model.model_validate(content, context={"folder": path.absolute().parent, **(context or {})})
    except ValidationError as error:
        lines = explain(model, error, is_toml=True)
        if (more := len(lines) - _MAX_FAULTS_SHOWN) > 0:
            lines[_MAX_FAULTS_SHOWN:] = [f"has {more:,} more faults."]
        raise InputError("\n".join(f"{path}: {line}" for line in lines)) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except ArithmeticError:
        raise InputError(f"{path}: holds a number that is too large or too small to compute with.") from None


def _load(text: str, path: Path) -> dict[str, Any]:
    if any(piece.count(".") > _MAX_KEY_PARTS for piece in re.split(r"[=,\n]", text)):
        raise InputError(f"{path}: its lists or tables are nested too deeply.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Put a Windows path in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path}: not valid TOML: {str(error)[:300]}.{hint}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{path}: holds a number with thousands of digits.") from None


_TOML_SHAPES = {
    "tuple_type": "a list: values in square brackets, or tables that are headed [[like.this]]",
    "model_type": "a table: keys in braces, or under a heading [like.this]",
}


def explain(model: type[BaseModel], error: ValidationError, *, is_toml: bool = False) -> list[str]:
    """A sentence for each fault. Values are left out, because one may be a password."""
    lines = []
    for fault in error.errors(include_url=False, include_input=False):
        key = ".".join(str(part)[:80] for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            lines.append(f"'{key}' is not a known key.{_suggestion(model, fault['loc'])}")
        elif fault["type"] == "missing":
            lines.append(f"'{key}' is missing.")
        elif is_toml and fault["type"] in _TOML_SHAPES:
            lines.append(f"'{key}' must be {_TOML_SHAPES[fault['type']]}.")
        else:
            cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
            lines.append((f"'{key}': {cause}" if key else cause) + ("" if cause.endswith("?") else "."))
    return lines


def did_you_mean(word: str, choices: list[str], cutoff: float = 0.6) -> str:
    """A sentence that suggests the closest choice, with a leading space, or "" if none is close."""
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=cutoff)
    return f" Did you mean '{close[0]}'?" if close else ""


def _suggestion(model: type[BaseModel], location: tuple[int | str, ...]) -> str:
    table = model
    for part in location[:-1]:
        if isinstance(part, str) and part in table.model_fields:
            table = table_in(table.model_fields[part].annotation) or table
    known = list(table.model_fields)
    return did_you_mean(str(location[-1])[:80], known) or f" The keys here are: {', '.join(known)}."


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The model that an annotation such as `Broker | None` or `tuple[Rule, ...]` holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)
