"""Reading a TOML file into a model, with errors that name the file, the key and the cause."""

import codecs
import difflib
import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo

from streamer.model.errors import InputError

M = TypeVar("M", bound=BaseModel)


class Table(BaseModel):
    """A table of a TOML file: unknown keys are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path that is relative to the file that names it."""


def read_text(path: Path) -> str:
    """The file's text, in any encoding that Notepad saves."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(model: type[M], text: str, path: Path, defaults: dict[str, Any] | None = None) -> M:
    """Parse TOML text into a model. Raises InputError, which names the file, the key and the cause."""
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Put a Windows path in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None
    try:
        return model.model_validate((defaults or {}) | content, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(model, error))) from None


def explain(model: type[BaseModel], error: ValidationError) -> list[str]:
    """A sentence for each fault. Values are left out, because one may be a password."""
    lines = []
    for fault in error.errors(include_url=False, include_input=False):
        key = ".".join(str(part)[:80] for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            lines.append(f"'{key}' is not a known key.{_suggestion(model, fault['loc'])}")
        elif fault["type"] == "missing":
            lines.append(f"'{key}' is missing.")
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
    return did_you_mean(str(location[-1]), known) or f" The keys here are: {', '.join(known)}."


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The model that an annotation such as `Broker | None` or `tuple[Rule, ...]` holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)
