"""Progress bars for long loops. The command line turns them on; in a program they are off."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")
_BARS: ContextVar["Progress | None"] = ContextVar("bars", default=None)


@contextmanager
def on_the_terminal() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    token = _BARS.set(bars := Progress(console=Console(stderr=True), transient=True))
    try:
        yield
    finally:
        bars.stop()
        _BARS.reset(token)


def track(steps: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """The steps, with a bar while they last. One loop may run within another."""
    if not (bars := _BARS.get()):
        yield from steps
        return
    bars.start()
    task = bars.add_task(description, total=total)
    try:
        yield from bars.track(steps, total=total, task_id=task)
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()
