"""The ways to read a text as names, each within the last, and then a lot or a road."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from koradmap.gazetteer.names import SEPARATORS, Form, Name, lies_in, plain, spellings

_LONGEST_NAME = 40
_COUNTRY = r"대한민국|\b(the )?(republic of |south )?korea\b"
_POSTCODE = r"^\W*\d{5}\b\)?|\b\d{5}\W*$"
_CHINESE = r"\([一-鿿]+\)"  # part of a village's name
_BRACKETS = re.compile(rf"(?!{_CHINESE})[(\[]((?:{_CHINESE}|[^()\[\]])*)[)\]]")
_LOT = re.compile(r"(산|san)?\s*\d{1,4}(?!\d|\s*(번?길|[가동리로]\b|-?(ga|gil)\b))", re.IGNORECASE)
_ROAD = re.compile(
    r"([가-힣][가-힣\d·.]*|\d[\d·.]*[가-힣]+)[로길](\b|\d|지하)|\S+-(ro|daero|gil)\b", re.IGNORECASE
)
_LOCAL_NAME = re.compile(r"[가-힣]+\d*[읍면동리]\b|\S+-(eup|myeon|dong|ri)\b", re.IGNORECASE)
# English words that belong to the word before or after; and a city with its ward.
_JOINED = re.compile(
    r"\s+(?=(do|si|gun|gu|eup|myeon|dong|ri|\d+-?ga|province|state|metropolitan|city|county"
    r"|district)\b(?!-))|(?<=-si)\s+(?=\S+-gu\b)|(?<=\b(nor|sou)th)\s+|(?<=\bsan)\s+(?=\d)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Reading:
    name: Name  # the last and smallest
    word: str  # as it was written
    rest: str


def without_extras(text: str) -> tuple[str, list[str]]:
    """The address without its country and postcode; and what it has in brackets."""
    text = re.sub(_POSTCODE, " ", re.sub(_COUNTRY, " ", text, flags=re.IGNORECASE))
    bracketed = [part.strip() for found in _BRACKETS.findall(text) for part in found.split(",")]
    return _BRACKETS.sub(" ", text).strip(SEPARATORS), bracketed


def in_korean_order(text: str) -> str:
    """An English address goes from the lot up to the province."""
    words = re.split(r"[\s,]+", _JOINED.sub("_", text))[::-1]
    words.sort(key=lambda word: bool(re.fullmatch(r"(san_?)?[\d-]+", word, re.IGNORECASE)))
    return " ".join(words).replace("_", " ")


def readings(text: str, local: bool, within: Reading | None = None) -> Iterator[Reading]:
    """All of them, whatever they leave over. Spaces are no guide to where a name ends."""
    for end in range(1, min(len(text), _LONGEST_NAME) + 1):
        if text[end - 1] in SEPARATORS:
            continue
        key = plain(text[:end])
        names = spellings(False).get(key, []) + (spellings(True).get(key, []) if local else [])
        for name in dict.fromkeys(names):
            if _follows(name, within, key):
                reading = Reading(name, text[:end].strip(SEPARATORS), text[end:])
                yield reading
                yield from readings(reading.rest, local, reading)


def is_whole(reading: Reading) -> bool:
    """Whether what is left may follow that name: a lot, a road, or a building's name."""
    rest = reading.rest.lstrip(SEPARATORS)
    is_apart = rest != reading.rest
    if not rest:
        return True
    if not is_apart and reading.name.form in (
        Form.DISTRICT_STEM,
        Form.FORMER_STEM,
        Form.LOCAL_STEM,
    ):
        return False  # 송파대로 is a road, and not Songpa
    if is_road(rest):
        return True
    if _LOT.match(rest):
        return len(reading.name.codes[0]) > 5 or not reading.name.exact
    is_local = len(reading.name.codes[0]) > 5 and not reading.word.endswith(
        ("면", "읍", "eup", "myeon")
    )
    return is_local and is_apart and not _LOCAL_NAME.match(rest)


def is_road(rest: str) -> bool:
    return bool(_ROAD.match(rest.lstrip(SEPARATORS)))


def is_lot(rest: str) -> bool:
    return bool(_LOT.match(rest.lstrip(SEPARATORS)))


def _follows(name: Name, before: Reading | None, key: str) -> bool:
    if before is None:
        return name.form != Form.LOCAL_STEM
    return key != plain(before.word) and lies_in(name, before.name.codes)
