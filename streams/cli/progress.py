"""Progress bars, on standard error and only where that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_showing = ContextVar("is_showing", default=False)  # A step within a step gets no bar.


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar during the block, which gets a function to advance it by a number of steps."""
    if not sys.stderr.isatty() or _is_showing.get():
        yield lambda steps: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    from streams.cli.failures import printable

    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(printable(description), total=total)
        token = _is_showing.set(True)
        try:
            yield lambda steps: bars.advance(task, steps)
        finally:
            _is_showing.reset(token)
