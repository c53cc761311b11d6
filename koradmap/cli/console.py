"""Messages and progress, on standard error."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from koradmap.errors import KoradmapWarning


def say(message: object) -> None:
    # A file's own text may hold control characters, which a terminal would obey.
    print(
        "".join(c if c.isprintable() or c == "\n" else " " for c in str(message)), file=sys.stderr
    )


@contextmanager
def messages() -> Iterator[None]:
    """Show koradmap's notes and warnings once each, and nothing of its libraries'."""
    said: set[str] = set()

    def once(text: str) -> None:
        if text not in said:
            said.add(text)
            say(text)

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            once(record.getMessage())

    log, handler = logging.getLogger("koradmap"), Notes()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", KoradmapWarning)
            warnings.showwarning = lambda message, category, *_, **__: (
                once(f"Warning: {message}") if issubclass(category, KoradmapWarning) else None
            )
            yield
    finally:
        log.removeHandler(handler)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
