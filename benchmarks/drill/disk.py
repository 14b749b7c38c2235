"""The disk of the daemon's data folder, which can be filled."""

import os
import resource
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SIZE_MB = 256


class Disk:
    """A small tmpfs. Where mounting is refused it is a plain folder, and `refusal` says why."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.folder, self.refusal = folder, ""

    def __enter__(self) -> "Disk":
        command = ["mount", "-t", "tmpfs", "-o", f"size={SIZE_MB}m", "streamer-drill", self.folder]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            self.refusal = done.stderr.strip().partition("\n")[0].replace(f"{self.folder}: ", "") or "mount failed"
        return self

    def __exit__(self, *_: object) -> None:
        """Unmount it, and leave its files in its place."""
        if not self.refusal:
            copy = self.folder.with_suffix(".copy")
            try:
                shutil.copytree(self.folder, copy)
            finally:  # lazily, since a killed daemon's archive writer may still be at work
                subprocess.run(["umount", "--lazy", self.folder], check=True)
            copy.replace(self.folder)

    @contextmanager
    def filled(self) -> Iterator[None]:
        """Take every free block."""
        ballast = self.folder / "ballast"
        try:
            with ballast.open("wb", buffering=0) as file, suppress(OSError):
                os.posix_fallocate(file.fileno(), 0, max(shutil.disk_usage(self.folder).free - 2**22, 1))
                file.seek(0, os.SEEK_END)
                while True:
                    file.write(bytes(4096))
            yield
        finally:
            ballast.unlink()


@contextmanager
def writes_refused(pid: int) -> Iterator[None]:
    """Stand in for a full disk by a file-size limit of nothing on one process."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    with suppress(ProcessLookupError):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, hard))
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (soft, hard))
