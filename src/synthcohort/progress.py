"""Progress bars for long loops. The command line turns them on; in a program they are off."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from threading import Timer
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")
_BARS: ContextVar["Progress | None"] = ContextVar("bars", default=None)
_IS_COMMAND = ContextVar("is command", default=False)
_LONG = 2.0  # seconds, after which a stage says what it is doing


@contextmanager
def on_the_terminal() -> Iterator[None]:
    token = _IS_COMMAND.set(True)
    try:
        with _bars() if sys.stderr.isatty() else nullcontext():
            yield
    finally:
        _IS_COMMAND.reset(token)


@contextmanager
def stage(description: str) -> Iterator[None]:
    """In a command, print a line if what is done within this takes long."""
    if not _IS_COMMAND.get():
        yield
        return
    timer = Timer(_LONG, lambda: print(f"{description}...", file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def _bars() -> Iterator[None]:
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
