"""What koradmap raises, and how it tells the user about things that do not stop a run."""

import logging
import warnings
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

_log = logging.getLogger("koradmap")
_PACKAGE = str(Path(__file__).parent)


class KoradmapError(Exception):
    """The message names the place, the cause and the remedy."""


class InputError(KoradmapError, ValueError):
    """A file, table or option cannot be used."""


class OutputError(KoradmapError):
    """A result cannot be written."""


class ServiceError(KoradmapError):
    """A KMA service refused a request or sent a broken reply."""


class KoradmapWarning(UserWarning):
    """The result stands, but something was left out or assumed."""


def warn(message: str) -> None:
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1  # point at the user's line, not ours
    warnings.warn(message, KoradmapWarning, stacklevel=level)


def note(message: str) -> None:
    """Routine information: the command line shows it, a program sees it in the log."""
    _log.info(message)


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def check_choice(option: str, value: object, allowed: Iterable[str]) -> None:
    if value not in (names := list(allowed)):
        raise InputError(f"{option} cannot be {value!r}. Choose one of: {', '.join(names)}.")


def check_range(option: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{option} cannot be {value:g}. Give a value from {low:g} to {high:g}.")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise KoradmapError(
            f"This needs the package {module}. "
            f'Run python -m pip install {module}, or in a clone: python -m pip install ".[{extra}]"'
        ) from None
