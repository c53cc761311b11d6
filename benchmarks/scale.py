"""Ten million land cells, for one year and for ten. It needs 15 GB of disk."""

import tempfile

from benchmarks.common import koradmap, show


def main() -> None:
    rows = {}
    for years, more in (("2021", ""), ("2014-2023", "--no-validate")):
        with tempfile.TemporaryDirectory() as out:
            rows[years] = koradmap(f"map --years {years} --resolution 100 {more} --out", out)
    for row in rows.values():
        row["peak ratio"] = row["peak MB"] / rows["2021"]["peak MB"]
    show("map --resolution 100", rows)
