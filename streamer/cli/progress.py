"""Progress bars on standard error, where that is a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn


def _bar(label: str, *, redirect_stdout: bool) -> Progress:
    console = Console(stderr=True)
    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    return Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=redirect_stdout)


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Show a progress bar, and yield a function that advances it by a count."""
    with _bar(label, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda count: bar.advance(task, count)
        done = bar.tasks[0].completed
        bar.update(task, total=done, visible=done > 0)


@contextmanager
def growing_progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar for work whose size is not known yet, and yield a function of what is done and the total."""
    with _bar(label, redirect_stdout=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total or None)
