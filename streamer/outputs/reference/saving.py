"""Saving an excess as a reference file, and saying how to use it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from streamer.journal.drafts import draft_of, install, sync_folder
from streamer.model.errors import InputError
from streamer.model.settings import Settings
from streamer.model.settings.factors import check_factor_name
from streamer.model.text import is_windows_device
from streamer.outputs.reference.checks import amount_text, cautions, refuse_unfit, signal_to_noise_text
from streamer.outputs.reference.csv_text import reference_text
from streamer.outputs.reference.excess import OrganicExcess
from streamer.outputs.reference.neighbours import clashes

SUFFIX = ".csv"


class ReferenceExistsError(InputError):
    """Another file has the path."""


@dataclass(frozen=True)
class SavedReference:
    """What was saved, and where."""

    name: str
    file: str  # as the settings would name it
    excess: OrganicExcess
    warnings: list[str]

    @property
    def setting(self) -> str:
        """The line that names it under `[factors]`."""
        return tomli_w.dumps({self.name: self.file}).strip()

    @property
    def summary(self) -> str:
        """A sentence with its mass, O/C and signal-to-noise, as far as they are known."""
        excess = self.excess
        parts = [f"Organics {amount_text(excess)}" + (" over the background" if excess.background else "")]
        if math.isfinite(excess.o_to_c):
            parts.append(f"O/C {excess.o_to_c:.2f}")
        if math.isfinite(excess.signal_to_noise):
            parts.append(f"signal-to-noise {signal_to_noise_text(excess)}")
        frames = f" from {excess.period.mean.frames:,} frames" if excess.period.mean.frames > 1 else ""
        return f"{', '.join(parts)}, in {len(excess.ions):,} ions{frames}."


def check_reference_name(name: str) -> None:
    """Raise InputError unless a name can be a factor's, and a file's on any system. Such a name holds no path."""
    if not name:
        raise InputError("The reference needs a name, such as 'smoke'.")
    try:
        check_factor_name(name)
    except InputError as error:
        raise InputError(f"{error}.") from None
    if is_windows_device(name):
        raise InputError(f"{name!r} can't name a file on Windows. Use another name, such as '{name}_air'.")


def save_reference(
    excess: OrganicExcess, origin: str, name: str, path: Path, settings: Settings, *, overwrite: bool = False
) -> SavedReference:
    """Check an excess and write it, whole or not at all. `origin` says where its frames are from.

    Saving the very same reference again is no fault. Raises InputError, of which ReferenceExistsError is a kind.
    """
    refuse_unfit(excess)
    warnings = cautions(excess)
    content = reference_text(excess, origin, warnings).encode("ascii")
    warnings += clashes(excess.as_reference(name, path.name), path, settings)
    if not _holds(path, content):
        with draft_of(path) as draft:
            draft.write_bytes(content)
            (install if overwrite else _install_new)(draft, path)
    return SavedReference(name, settings.path_as_written(path), excess, warnings)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _install_new(draft: Path, path: Path) -> None:
    """A link takes a name only if it is free, even against another process. FAT and some shares have no links."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    try:
        os.link(draft, path)
    except OSError:
        if os.path.lexists(path):
            raise ReferenceExistsError(f"{path} exists already, and was left as it is.") from None
        draft.rename(path)
    sync_folder(path.parent)
