"""Messages on standard error, in the command line's own words."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from koradmap.errors import KoradmapWarning

_FLAG_OF = {"columns": "column"}
_PHRASES = {
    "`km.read(km.datasets.daily(), ...)`": "--add-bundled",
    "`km.update(forget=True)`": "`koradmap update --forget`",
    "`km.list_models`": "`koradmap models`",
    "`km.make_maps`": "`koradmap map`",
}
_COLUMN = re.compile(r'`(?:km\.read\()?columns=\{"(.*?)": "(.*?)"\}\)?`')
_ARGUMENT = re.compile(r"`(?:km\.\w+\()?([a-z_]+)(?:=[\"']?(.*?)[\"']?)?\)?`")
_CALL = re.compile(r"`km\.(\w+)`")


def in_flags(message: object) -> str:
    """The library's messages name Python's arguments and calls. Here they become flags."""

    def flag(argument: re.Match[str]) -> str:
        name, value = argument.groups("")
        return f"--{_FLAG_OF.get(name, name).replace('_', '-')} {value}".strip()

    text = str(message)
    for python, command in _PHRASES.items():
        text = text.replace(python, command)
    text = _ARGUMENT.sub(flag, _COLUMN.sub(r'--column "\1=\2"', text))
    return _CALL.sub(r"`koradmap \1`", text)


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
            say(in_flags(text))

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
def overheard() -> Iterator[list[str]]:
    """Gather koradmap's warnings, which are still shown as they come."""
    heard, show = [], warnings.showwarning

    def keep(message: Any, category: type[Warning], *more: Any, **named: Any) -> None:
        if issubclass(category, KoradmapWarning):
            heard.append(str(message))
        show(message, category, *more, **named)

    with warnings.catch_warnings():
        warnings.showwarning = keep
        yield heard
