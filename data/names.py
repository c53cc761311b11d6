"""Today's codes and names for the source's areas, in both scripts."""

import re
from functools import cache

from korean_romanizer.romanizer import Romanizer

PROVINCES = {
    "11": "Seoul",
    "26": "Busan",
    "27": "Daegu",
    "28": "Incheon",
    "29": "Gwangju",
    "30": "Daejeon",
    "31": "Ulsan",
    "36": "Sejong",
    "41": "Gyeonggi-do",
    "51": "Gangwon-do",
    "43": "Chungcheongbuk-do",
    "44": "Chungcheongnam-do",
    "52": "Jeollabuk-do",
    "46": "Jeollanam-do",
    "47": "Gyeongsangbuk-do",
    "48": "Gyeongsangnam-do",
    "50": "Jeju-do",
}
# The source leaves the city out of the names of these wards.
CITY_OF_WARDS = {"4128": "고양시", "4146": "용인시"}
# Sound changes between syllables that the romaniser does not apply.
SOUNDS = {"ngr": "ngn", "mr": "mn", "lr": "ll", "nr": "ll", "ln": "ll", "kr": "ngn", "pr": "mn"}

# What has changed between the source's boundaries and early 2026, by the source's codes.
NEW_PROVINCE_CODES = {"42": "51", "45": "52"}
NEW_PROVINCE_NAMES = {"52": "전북특별자치도"}
PROVINCE_ALIASES = {
    "51": "강원도;Gangwon State",
    "52": "전라북도;Jeonbuk State",
}
CHANGED = {  # the new code and name; districts that share them have merged
    "28170": ("28177", "미추홀구"),
    "41195": ("41192", "부천시 원미구"),
    "41197": ("41194", "부천시 소사구"),
    "41199": ("41196", "부천시 오정구"),
    "41730": ("41670", "여주시"),
    "43111": ("43110", "청주시"),
    "43113": ("43110", "청주시"),
    "43710": ("43110", "청주시"),
    "47720": ("27720", "군위군"),
}
MOVED_FROM = {"27720": ["경상북도군위군", "경북군위군", "Gyeongsangbuk-do/Gunwi-gun"]}
# These wards cut across the source's lines, so their names stand for the whole city.
UNDRAWN_WARDS = {
    "43110": ["청주시 서원구", "청주시 청원구"],
    "41590": ["화성시 만세구", "화성시 효행구", "화성시 병점구", "화성시 동탄구"],
}
MERGED = "43110"
RENUMBERED = (MERGED, "41670", "28177")  # only the register knows their townships' new codes
# Villages that the source still files under a former township, in Gimpo.
TOWNSHIP_CODES = {"41570310": "41570253", "41570320": "41570256"}


def district_code(code: str) -> str:
    """Of the district that a source's code lies in."""
    renumbered = NEW_PROVINCE_CODES.get(code[:2], code[:2]) + code[2:5]
    return CHANGED.get(code[:5], (renumbered,))[0]


def todays_code(code: str) -> str:
    """Of a township or a village."""
    code = TOWNSHIP_CODES.get(code[:8], code[:8]) + code[8:]
    return code if district_code(code) in RENUMBERED else district_code(code) + code[5:]


def district_name(code: str, name: str) -> str:
    name = CITY_OF_WARDS.get(code[:4], "") + name.removeprefix("서울시")
    return re.sub("^(..시)(.+구)$", r"\1 \2", name)


def local_name(name: str) -> str:
    """Of a township or a village. Chinese characters, which tell namesakes apart, go last."""
    name = re.sub(r"(?<=\d가)동$", "", name.replace(" ", ""))
    return re.sub(r"(\(.+\))(.+)", r"\2\1", name)


@cache
def english_name(korean: str) -> str:
    words = []
    for word in re.sub(r"\(.+\)", "", korean).split():
        stem, number = re.fullmatch(r"(.+?)(\d+가)?", word).groups()
        if stem.endswith("로"):
            words.append(_romanised(stem).capitalize())
        else:
            words.append(f"{_romanised(stem[:-1]).capitalize()}-{_romanised(stem[-1])}")
        if number:
            words.append(f"{number[:-1]}-ga")
    return " ".join(words)


def _romanised(korean: str) -> str:
    return re.sub("|".join(SOUNDS), lambda found: SOUNDS[found[0]], Romanizer(korean).romanize())
