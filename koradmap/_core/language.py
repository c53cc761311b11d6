"""Messages and pages in English or Korean, with each front's names for the arguments.

The catalogue is locale/ko.po. It is looked up with a template, whole or sentence by sentence, and
never with a finished message. Entries with a context are the atlas's or a report's own wording, and
locale/en.po has their English.
"""

import locale
import os
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from koradmap.errors import Key, Message, check_choice

LANGUAGES = ("en", "ko")
CATALOGUES = Path(__file__).with_name("locale")
# The page's fields, buttons and tabs, beyond the declared options.
PAGE_LABELS = {
    "dem='auto'": "Fetch terrain",
    "km.update": "Weather records",
    "koradmap update": "Weather records",
    "lat": "Latitude",
    "lon": "Longitude",
    "elevation": "Height",
    "capacity_kw": "Capacity",
    "built": "Built on",
    "capacity": "Capacity",
    "epsg": "EPSG",
    "layer_crs": "EPSG",
    "finance": "Work out whether it pays",
    "boundary": "A cadastre to search",
    "by": "Order by",
    "totals": "Totals",
    "units": "Unit",
    "step": "Period",
}


class Front(NamedTuple):
    context: str | None  # of its own entries in the catalogue
    spelling: Callable[[str, str], str]  # of what stands between backticks, in a language


def _label(name: str, language: str) -> str:
    """What the page calls an argument, in quotes."""
    from koradmap._core.options import LABELS  # which loads NumPy, and --help does without

    if not (english := PAGE_LABELS.get(name) or LABELS.get(name)):
        header_and_name = renaming(name)
        return " → ".join(header_and_name) if header_and_name else name
    if language != "ko":
        return f"“{english}”"
    without_unit = worded(Message(english), language).partition(" (")[0]
    return f"‘{without_unit}’"


PAGE = Front("page", _label)


def renaming(code: str) -> tuple[str, str] | None:
    """The header and its name, if `code` gives the argument `columns`."""
    pair = code.partition('columns={"')[2].removesuffix(")").removesuffix('"}')
    header, _, name = pair.rpartition('": "')
    return (header, name) if pair else None


def chosen_language(language: str | None) -> str:
    """The one that is asked for, else the system's."""
    if language is not None:
        check_choice("language", language, LANGUAGES)
        return language
    settings = (os.environ.get(name) for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
    system = next(filter(None, settings), None) or locale.getlocale()[0] or ""
    return "ko" if system.lower().startswith(("ko_", "ko:", "korean")) or system == "ko" else "en"


def worded(message: object, language: str, front: Front = PAGE) -> str:
    """What is no `Message`, such as a user's text or a library's, stays as it is."""
    if not isinstance(message, Message):
        return str(message)
    if isinstance(message, Key):
        return front.spelling(message, language) if front is PAGE else str(message)
    values = {
        name: worded(value, language, front) if isinstance(value, Message) else value
        for name, value in message.values.items()
    }
    template = translation(message.template, language, front.context)
    pieces = [piece.format(**values) if values else piece for piece in template.split("`")]
    pieces[1::2] = [front.spelling(code, language) for code in pieces[1::2]]
    return "".join(pieces)


def translator(language: str) -> Callable[..., str]:
    """For a page: a function from a template and its values to the text."""

    def translated(template: str, /, **values: Any) -> str:
        if "\n" in template and not isinstance(template, Message):  # wrapped in the page's source
            template = " ".join(template.split())
        return worded(Message(template, **values), language)

    return translated


def translation(template: str, language: str, context: str | None = None) -> str:
    """What the catalogue lacks stays in English."""
    if language == "en" and context is None:
        return template
    entries = catalogue(language)

    def entry(text: str) -> str | None:
        return entries.get((context, text), entries.get((None, text)))

    return entry(template) or " ".join(entry(one) or one for one in sentences(template))


def sentences(template: str) -> list[str]:
    return template.replace(". ", ".\0").replace("? ", "?\0").split("\0")


@cache
def catalogue(language: str) -> dict[tuple[str | None, str], str]:
    """By context and English."""
    import polib

    entries = polib.pofile(str(CATALOGUES / f"{language}.po"), encoding="utf-8")
    return {(entry.msgctxt, entry.msgid): entry.msgstr for entry in entries.translated_entries()}


def hangul_fonts() -> list[Path]:
    """For a system that has none. Their package is not imported, as it would restyle every plot."""
    spec = find_spec("koreanize_matplotlib")
    return [Path(spec.origin).parent / "fonts/NanumGothic.ttf"] if spec and spec.origin else []
