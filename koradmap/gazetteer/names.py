"""Every spelling of every place: official, short, former and English."""

import re
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from koradmap import datasets
from koradmap.gazetteer.place import areas_of, lineage

_SHORT = {"Chungcheong": ("Chung", "충"), "Jeolla": ("Jeon", "전"), "Gyeongsang": ("Gyeong", "경")}
_KIND = re.compile("-(si|gun|gu|eup|myeon|dong|ri)$|(?<=..)[시군구읍면동리]$")
_IN_ENGLISH = {"-si": "city", "-gun": "county", "-gu": "district"}
SEPARATORS = " \t\r\n,/_.-‐–—"
_WITHOUT_SEPARATORS = str.maketrans("", "", SEPARATORS)


class Form(IntEnum):
    """Where a text fits several names, the first of these wins: 광주시 is in Gyeonggi-do."""

    WHOLE = 0
    SHORT_PROVINCE = 1
    DISTRICT_STEM = 2
    FORMER = 3
    FORMER_STEM = 4
    LOCAL_STEM = 5  # of a township or a village. Such words are too common to stand alone.


class Name(NamedTuple):
    codes: tuple[str, ...]  # the bundled areas that it stands for
    form: Form
    parent: str = ""  # where it is also sought, if that has changed
    exact: bool = True  # false if the areas only stand in for it


def plain(text: str) -> str:
    return text.lower().translate(_WITHOUT_SEPARATORS)


@cache
def spellings(local: bool) -> dict[str, list[Name]]:
    """By `plain` text. The `local` ones take a while to list, so they are kept apart."""
    index = defaultdict(list)
    for text, name in _local_names() if local else (*_provinces(), *_districts()):
        index[plain(text)].append(name)
    return dict(index)


@cache
def other_codes() -> dict[str, tuple[str, ...]]:
    """The areas that the register's former and newer codes stand for."""
    rows = datasets._other_names()[["code", "areas", "parent"]].to_numpy()
    return {code: tuple((areas or parent).split(";")) for code, areas, parent in rows}


def lies_in(name: Name, codes: tuple[str, ...]) -> bool:
    inside = [not set(lineage(code)).isdisjoint(codes) for code in (name.parent, *name.codes)]
    return inside[0] or all(inside[1:])


def _provinces() -> Iterator[tuple[str, Name]]:
    aliases = datasets._aliases()
    for code, (english, korean, _) in areas_of("province").items():
        former = aliases.get(code, [])  # the short forms come from the first, the traditional name
        stem, stem_ko = english.removesuffix("-do"), [*former, korean][0]
        stem_ko = re.sub("(특별|광역|자치)*[시도]$", "", stem_ko)
        stems = [stem, stem_ko]
        if stem[:-3] in _SHORT:
            short, short_ko = _SHORT[stem[:-3]]
            side = "North" if stem.endswith("buk") else "South"
            stems += [short + stem[-3:], short_ko + stem_ko[-1], side + stem[:-3]]
        ends = ["", "do", "province", "도", "특별자치도"]
        if korean.endswith("시"):
            ends = ["", "si", "city", "metropolitancity", "시", "직할시"]
        for text in {korean, *former, *(one + end for one in stems for end in ends)}:
            yield text, Name((code,), Form.SHORT_PROVINCE)


def _districts() -> Iterator[tuple[str, Name]]:
    """A city and its ward are a name each, and the city stands for all its wards."""
    words = defaultdict(list)
    for code, area in areas_of("district").items():
        for word in (*area.name.split(), *area.name_ko.split()):
            words[word, code[:4] if " " in area.name else code].append(code)
    for (word, _), wards in words.items():
        yield word, Name(tuple(wards), Form.WHOLE)
        yield _KIND.sub("", word), Name(tuple(wards), Form.DISTRICT_STEM)
        for end, kind in _IN_ENGLISH.items():
            if word.endswith(end):
                yield word.removesuffix(end) + kind, Name(tuple(wards), Form.DISTRICT_STEM)
    others: list[tuple[str, tuple[str, ...], str]] = [
        (text, (code,), "")
        for code, texts in datasets._aliases().items()
        for text in texts
        if len(code) == 5
    ]
    for row in datasets._other_names().query("code.str.len() == 5").itertuples():
        codes = tuple(row.areas.split(";"))
        today = areas_of("district")[codes[0]]
        if (today.name_ko, today.parent) != (row.name_ko, row.parent):
            others += [(text, codes, row.parent) for text in (row.name, row.name_ko)]
    for text, codes, parent in others:
        for word in {text, *text.split()[-1:]}:
            yield word, Name(codes, Form.FORMER, parent, exact=False)
            yield _KIND.sub("", word), Name(codes, Form.FORMER_STEM, parent, exact=False)


def _local_names() -> Iterator[tuple[str, Name]]:
    for level in ("township", "village"):
        for code, area in areas_of(level).items():
            whole, stem = Name((code,), Form.WHOLE), Name((code,), Form.LOCAL_STEM)
            for text in _written(area.name, area.name_ko):
                yield text, whole
                yield _KIND.sub("", text), stem
    for row in datasets._other_names().query("code.str.len() > 5").itertuples():
        if not row.areas and re.search(r"\d리$", row.name_ko):
            continue  # its village, without the number, is nearer than its township
        codes = tuple((row.areas or row.parent).split(";"))
        name = Name(codes, Form.FORMER if row.former else Form.WHOLE, row.parent, exact=False)
        for text in _written(row.name, row.name_ko):
            yield text, name


def _written(english: str, korean: str) -> set[str]:
    """Namesakes in one township differ by Chinese characters, in brackets."""
    return {english, korean, korean.partition("(")[0]}
