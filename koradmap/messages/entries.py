"""The catalogue's entries, and how one is matched."""

import re
import tomllib
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

SLOT = re.compile(r"\{([+#]?)(\w+)\}")
_NUMBER = r"[-+]?(?:\d[\d,]{0,30}(?:\.\d{1,20})?(?:e[-+]\d{1,3})?|inf|nan)%?"


class Entry:
    def __init__(self, english: str, wording: str | dict[str, str]) -> None:
        self.english = english
        given = {"ko": wording} if isinstance(wording, str) else wording
        self.wordings = {"en": SLOT.sub(r"{\2}", english), **given}
        self.nested = {name for kind, name in SLOT.findall(english) if kind == "+"}
        self._literals = SLOT.split(english)[::3]
        self._longest = max(self._literals, key=len)
        self.fixed_length = sum(map(len, self._literals))

    def values_in(self, text: str) -> dict[str, str] | None:
        found = self._longest in text and self._pattern.fullmatch(text)
        return found.groupdict() if found else None

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        """A slot ends where the words after it first appear.

        The groups are atomic, so the time grows with the text's length and not with a power of it.
        """
        runs = [re.escape(self._literals[0])]
        for (kind, name), words in zip(SLOT.findall(self.english), self._literals[1:], strict=True):
            if kind == "#":
                runs[-1] += f"(?P<{name}>{_NUMBER}){re.escape(words)}"
            else:
                runs.append(f"(?P<{name}>.+?){re.escape(words)}")
        return re.compile("".join(f"(?>{run})" for run in runs[:-1]) + runs[-1], re.DOTALL)


class Catalogue(NamedTuple):
    phrases: list[Entry]
    names: list[Entry]
    labels: dict[str, dict[str, str]]


@cache
def sections() -> dict[str, dict[str, Any]]:
    """The files' tables, joined."""
    joined: dict[str, dict[str, Any]] = {}
    for file in sorted(Path(__file__).with_name("catalogue").glob("*.toml")):
        for name, table in tomllib.loads(file.read_text("utf-8")).items():
            joined.setdefault(name, {}).update(table)
    return joined


@cache
def catalogue() -> Catalogue:
    tables = sections()
    counts = {
        f"{{#n}} {noun}{ending}": korean
        for noun, korean in tables["counts"].items()
        for ending in ("", "s")
    }
    return Catalogue(
        _entries(tables["written"] | tables["assembled"] | counts),
        _entries(tables["names"]),
        {code: {"en": en, "ko": ko} for code, (en, ko) in tables["labels"].items()},
    )


def _entries(table: dict[str, Any]) -> list[Entry]:
    """The one with the most words of its own is tried first."""
    entries = [Entry(english, wording) for english, wording in table.items()]
    return sorted(entries, key=lambda entry: (-entry.fixed_length, -len(entry.nested)))
