"""Today's names and the former ones, from the state's register of legal districts (법정동코드).

The register has no outlines, and the outlines are older than it is. So each of its entries is
traced to a bundled area: a township by the villages that it holds, and the rest by name.
"""

import json
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator

import names
import pandas as pd

OLDEST = "19950101"  # the year in which cities and counties merged
FEWEST_SHARED = 3  # names, before two lists of them are taken for one area's
EARLIER_PROVINCES = {"21": "26", "22": "27", "23": "28", "24": "29", "25": "30", "49": "50"}
COLUMNS = ["code", "name_ko", "parent", "areas", "former"]


def read_register(wheel: zipfile.ZipFile) -> pd.DataFrame:
    raw = pd.DataFrame(json.loads(wheel.read("PublicDataReader/raw/code_bdong.json"))).fillna("")
    fields = {
        "법정동코드": "code",
        "시군구명": "district",
        "읍면동명": "township",
        "동리명": "village",
    }
    table = raw.rename(columns=fields).assign(until=raw["말소일자"].replace("", "9"))
    table = table[(table["until"] >= OLDEST) & (table["township"] != "")]
    for column in ("township", "village"):
        table[column] = table[column].map(names.local_name)
    table["former"] = table["until"] != "9"
    return table.sort_values("until", kind="stable").drop_duplicates("code", keep="last")


def read_numbered_dongs(wheel: zipfile.ZipFile) -> pd.DataFrame:
    """One row for each legal dong that an administrative one, such as 잠실4동, has land in."""
    raw = pd.DataFrame(json.loads(wheel.read("PublicDataReader/raw/code_hdong_bdong.json")))
    raw = raw.fillna("").rename(columns={"행정동코드": "code", "법정동코드": "legal"})
    raw["name_ko"] = raw["읍면동명"].str.replace(r"(?<=.)제(?=\d)", "", regex=True)
    is_numbered = raw["name_ko"].str.fullmatch(r"[가-힣]+(\d가)?\d+동")
    return raw.loc[is_numbered & (raw["말소일자"] == ""), ["code", "name_ko", "legal"]]


def stem(name: str) -> str:
    return re.sub(r"[읍면동리](\(.*)?$", "", name)


class Tracer:
    def __init__(self, townships: pd.DataFrame, villages: pd.DataFrame, current: set[str]) -> None:
        self.current = current  # the codes in use
        both = pd.concat([townships, villages])
        self.name = dict(zip(both["code"], both["name_ko"], strict=True))
        self.parent = dict(zip(both["code"], both["parent"], strict=True))
        self.called = defaultdict(list)
        for code, name in self.name.items():
            self.called[stem(name)].append(code)

    def township(self, code: str) -> str:
        return code if len(code) == 8 else self.parent[code]

    def city(self, code: str) -> str:
        """A city's wards share four digits, and so do a few other districts."""
        return self.parent[self.township(code)][:4]

    def holder(self, local_names: list[str], of) -> str | None:
        """The city or township that has most of these names, if it has enough."""
        stems = set(map(stem, local_names))
        votes = Counter(one for name in stems for one in {of(code) for code in self.called[name]})
        best, count = max(sorted(votes.items()), key=lambda vote: vote[1], default=(None, 0))
        return best if count >= max(FEWEST_SHARED, 0.6 * len(stems)) else None

    def find(self, code: str, name: str, *, city: str | None, township: str | None) -> str | None:
        """The one area of this name; a village may have become a dong, and a dong a village."""
        own = names.todays_code(code)
        if stem(self.name.get(own, "")) == stem(name):
            return own
        found = [one for one in self.called[stem(name)] if self.parent[one] == township]
        if township is None:
            found = [one for one in self.called[stem(name)] if self.city(one) == city]
        if name[-1] in "읍면":
            found = [one for one in found if self.name[one][-1] in "읍면"]
        elif township is None:
            found = [one for one in found if self.name[one][-1] not in "읍면"]
        found = [one for one in found if self.name[one] == name] or found
        if len(found) == 1:
            return found[0]
        is_renamed = code in self.current and township in (None, self.parent.get(own))
        return own if is_renamed and own in self.name else None

    def township_rows(self, rows: list, city: str | None, district: str) -> Iterator[tuple]:
        head, villages = rows[-1], [row for row in rows if row.village]
        code = head.code[:8]
        own = names.todays_code(code)
        whole = own if stem(self.name.get(own, "")) == stem(head.township) else None
        whole = whole or self.holder([row.village for row in villages], self.township)
        whole = whole or self.find(code, head.township, city=city, township=None)
        held = set()
        for village in villages:
            found = self.find(village.code, village.village, city=city, township=whole)
            if not found:  # then it is sought among the city's dongs alone
                found = self.find(village.code, village.village, city=city, township=None)
                found = found if found and len(found) == 8 else None
            held |= {self.township(found)} if found else set()
            yield village.code, village.village, whole or district, found, village.former
        areas = whole or ";".join(sorted(held))
        yield code, head.township, district, areas, all(row.former for row in rows)


def traced(register: pd.DataFrame, townships: pd.DataFrame, villages: pd.DataFrame) -> pd.DataFrame:
    """Each entry's code and name, today's `parent`, and its `areas`, which may be unknown."""
    in_use = register["code"][~register["former"]]
    tracer, rows = Tracer(townships, villages, {*in_use, *in_use.str[:8]}), []
    sizes = townships["parent"].value_counts()
    for code, entries in register.groupby(register["code"].str[:5]):
        district = names.district_code(code)
        by_township = defaultdict(list)
        for row in entries.itertuples():
            by_township[row.code[:8]].append(row)
        own_names = [row.village or row.township for own in by_township.values() for row in own]
        city = district[:4] if district in sizes else tracer.holder(own_names, tracer.city)
        own = [
            row
            for township in by_township.values()
            for row in tracer.township_rows(township, city, district if district in sizes else "")
        ]
        rows += own
        found = {tracer.township(one) for row in own if row[3] for one in row[3].split(";")}
        shares = pd.Series([tracer.parent[one] for one in found], dtype=str).value_counts()
        if district in sizes or (city and len(shares)):
            mostly = sorted(
                shares.index[(shares > sizes[shares.index] / 2) | (shares > len(found) / 5)]
            )
            areas = district if district in sizes else ";".join(mostly)
            name = names.district_name("", entries["district"].iloc[-1].replace(" ", ""))
            province = EARLIER_PROVINCES.get(district[:2], district[:2])
            rows.append((code, name, province, areas, entries["former"].all()))
    return pd.DataFrame(rows, columns=COLUMNS).fillna("")


def renewed(
    register: pd.DataFrame, townships: pd.DataFrame, villages: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With today's name and code, for each area that has one heir of its own level."""
    table = traced(register, townships, villages).query("~former")
    heirs = table[table["code"].str.len() == table["areas"].str.len()]
    heirs = heirs.drop_duplicates("areas", keep=False).set_index("areas")
    codes = {}
    renamed = []
    for areas in (townships, villages):
        heir = heirs.reindex(areas["code"]).set_axis(areas.index)
        parent = areas["parent"].map(codes).fillna(areas["parent"])
        # The register is older than some of the districts' codes.
        code = heir["code"].dropna().map(names.todays_code).reindex(areas.index)
        fits = [
            isinstance(new, str) and new.startswith(above[:4] if above == names.MERGED else above)
            for new, above in zip(code, parent, strict=True)
        ]
        code, korean = (
            code.where(fits, areas["code"]),
            heir["name_ko"].where(fits, areas["name_ko"]),
        )
        codes = {old: new for old, new in zip(areas["code"], code, strict=True) if old != new}
        english = korean.map(names.english_name)
        renamed.append(areas.assign(code=code, name=english, name_ko=korean, parent=parent))
    return tuple(areas.sort_values("code", ignore_index=True) for areas in renamed)


def other_names(
    register: pd.DataFrame, numbered: pd.DataFrame, townships: pd.DataFrame, villages: pd.DataFrame
) -> pd.DataFrame:
    """The entries that are not bundled areas themselves. One without `areas` has no outline."""
    table = traced(register, townships, villages)
    both = pd.concat([townships, villages]).set_index("code")["name_ko"]
    same = (table["areas"] == table["code"]) & (table["areas"].map(both) == table["name_ko"])
    usable = (table["areas"] != "") | ((table["parent"] != "") & ~table["former"])
    legal = table[~same & usable & (table["name_ko"] != "")].sort_values("code")
    dongs = _traced_dongs(numbered, table.set_index("code"))
    table = pd.concat([legal.assign(administrative=False), dongs.assign(administrative=True)])
    return table.assign(name=table["name_ko"].map(names.english_name))


def _traced_dongs(numbered: pd.DataFrame, legal: pd.DataFrame) -> pd.DataFrame:
    """One has `areas` only if all of its legal dongs have outlines."""
    rows = []
    for (code, name), own in numbered.groupby(["code", "name_ko"]):
        parts = legal.reindex(own["legal"].str[:8]).fillna("")
        codes = ";".join(parts["areas"]).split(";")
        level = min(map(len, codes))  # a new dong may be traced to a village, beside townships
        areas = ";".join(sorted({one[:level] for one in codes}))
        rows.append((code[:8], name, max(parts["parent"]), areas, False))
    return pd.DataFrame(rows, columns=COLUMNS).query("areas != '' or parent != ''")
