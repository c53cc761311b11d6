"""The library's errors and warnings in the atlas's own words, in English or Korean.

The library speaks English, and names Python's arguments. Here a finished message is read back,
sentence by sentence, against the catalogue. catalogue/common.toml says how to write an entry.
"""

import re
from functools import cache

from koradmap.messages.entries import Entry, catalogue

# Beyond these a text is no message of ours, and is not worth the search.
MOST_CHARACTERS, MOST_BREAKS, MOST_DEPTH = 10_000, 40, 5
_BREAK = re.compile(r"(?<=[.?;]) +")
_CODE = re.compile(r"`([^`]{1,300})`")


def worded(message: str, language: str) -> str:
    """The message as the page shows it. One that the catalogue lacks stays in English."""
    return translated(message, language) or _with_labels(message, "en")


def translated(message: str, language: str) -> str | None:
    """As `worded`, but None unless the catalogue knows every sentence."""
    text, language = message.strip(), "ko" if language == "ko" else "en"
    breaks = [found.end() for found in _BREAK.finditer(text)]
    if len(text) > MOST_CHARACTERS or len(breaks) > MOST_BREAKS:
        return None

    @cache
    def onward(start: int) -> str | None:
        """A user's text may hold a full stop too, so a sentence may run past a break."""
        if start == len(text):
            return ""
        for end in (end for end in (*breaks, len(text)) if end > start):
            sentence = _sentence(text[start:end].rstrip(), language)
            if sentence is not None and (rest := onward(end)) is not None:
                return f"{sentence} {rest}".strip()
        return None

    whole = onward(0)
    return _with_labels(whole, language) if whole else None


def _sentence(text: str, language: str) -> str | None:
    mark = text[-1] if text.endswith((".", ";")) else ""
    said = _first(catalogue().phrases, text.removesuffix(mark), language, MOST_DEPTH)
    return said and said + mark


def _first(entries: list[Entry], text: str, language: str, depth: int) -> str | None:
    for entry in entries if depth else []:
        if (values := entry.values_in(text)) is None:
            continue
        for slot, value in values.items():
            word = _phrase if slot in entry.nested else _name
            if (said := word(value, language, depth - 1)) is None:
                break
            values[slot] = said
        else:
            return entry.wordings[language].format_map(values)
    return None


def _phrase(text: str, language: str, depth: int) -> str | None:
    """Words of ours: an argument, a phrase, or a list of either."""
    if label := catalogue().labels.get(text):
        return label[language]
    if ", " in text:
        items = text.split(", ", MOST_BREAKS)
        if len(items) <= MOST_BREAKS and _phrase(items[0], language, depth):
            said = [_phrase(item, language, depth) for item in items]
            if all(said):
                return ", ".join(map(str, said))
    return _first(catalogue().phrases, text, language, depth)


def _name(text: str, language: str, depth: int) -> str:
    """A user's text stays, but for what we put around it: a sheet, a line, "and 3 more"."""
    return _first(catalogue().names, text, language, depth) or text


def _with_labels(text: str, language: str) -> str:
    labels = catalogue().labels
    return _CODE.sub(lambda code: labels.get(code[1], {}).get(language, code[1]), text)
