"""Results go to standard output; progress, warnings and errors go to standard error."""

from __future__ import annotations

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

import click

from labledger.report.spelling import for_output

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.progress import Progress

_NEWS_EVERY = 5.0  # seconds between lines of progress in a log file


def show(renderable: RenderableType, file: IO[str] | None = None) -> None:
    from labledger.report import text

    progress.stop()
    file = file or sys.stdout
    if file.isatty() or "COLUMNS" in os.environ:
        text.console(file, fit_width=True).print(renderable)
    else:
        click.echo(for_output(text.as_plain_text(renderable)), file)


def show_json(value: object) -> None:
    from labledger.report.files import json_text

    show_data(json_text(value) + "\n")


def show_data(content: str | bytes) -> None:
    """CSV and JSON. Another program gets UTF-8, and a terminal gets no control codes."""
    from labledger.report import text

    progress.stop()
    words = content if isinstance(content, str) else content.decode()
    click.echo(text.harmless(words) if sys.stdout.isatty() else words.encode(), nl=False)


def complain(message: str, hint: str | None = None) -> None:
    release_warnings()
    _say("error", "bold red", message)
    if hint:
        _say("hint", "bold cyan", hint)


def _say(label: str, style: str, message: str) -> None:
    from labledger.report.text import text

    show(text(f"{label}: ", style) + text(message), sys.stderr)


_held: dict[str, None] = {}


def hold_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Warnings wait until the result is printed, so that they are the last thing seen."""
    _held[str(message)] = None


def drop_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        _held.pop(message, None)


def shows_both_streams() -> bool:
    """Whether a person reads the results and the warnings together."""
    return sys.stdout.isatty() and sys.stderr.isatty()


def release_warnings() -> None:
    progress.stop()
    for message in _held:
        _say("warning", "bold yellow", message)
    _held.clear()


@contextmanager
def appended_events() -> Iterator[list[str]]:
    """Collects one line for each event that the library appends, and its other news."""
    lines: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno == logging.INFO:
                lines.append(record.getMessage())

    logger, collector = logging.getLogger("labledger"), Collector()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(collector)
    try:
        yield lines
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)


@contextmanager
def notices() -> Iterator[None]:
    """Show at once what the library says while it waits."""
    logger, handler = logging.getLogger("labledger"), logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _Progress:
    """A bar on a terminal, and an occasional line anywhere else. Quick work shows nothing."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._since: float | None = None

    def __call__(self, news: str, done: int, total: int | None) -> None:
        self._since = self._since or time.monotonic()
        waited = time.monotonic() - self._since
        if not sys.stderr.isatty():
            if waited > _NEWS_EVERY:
                click.echo(f"{news} ({done}{f' of {total}' if total else ''})", err=True)
                self._since = None
        elif waited > 0.3:
            self._bar = self._bar or self._start()
            self._bar.update(self._bar.task_ids[0], description=news, completed=done, total=total)

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = self._since = None

    def _start(self) -> Progress:
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

        from labledger.report import text

        news = TextColumn("{task.description}", markup=False)
        console = text.console(sys.stderr, fit_width=True)
        bar = Progress(BarColumn(20), MofNCompleteColumn(), news, console=console, transient=True)
        bar.add_task("", total=None)
        bar.start()
        return bar


progress = _Progress()
