"""How soon one place is answered: by `site`, and by a click in the atlas."""

import sys
import tempfile
import time
from subprocess import DEVNULL, PIPE

import httpx
import numpy as np
import psutil

from benchmarks.common import KORADMAP, add_ratios, in_turns, koradmap, show

CLICKS = 500
SITE = "site --lat 36.35 --lon 127.38"
IMPORT = "import xarray, geopandas, pvlib"


def clicks(maps: str) -> dict[str, float]:
    places = np.random.default_rng(0).uniform((35.3, 127), (37.6, 128.8), (CLICKS, 2))
    seconds, megabytes = [], []
    command = [*KORADMAP, "atlas", "--maps", maps, "--no-browser"]
    with psutil.Popen(command, stdout=PIPE, stderr=DEVNULL, text=True) as atlas:
        try:
            address = atlas.stdout.readline().strip()
            client = httpx.Client(base_url=address, timeout=120, trust_env=False)
            for lat, lon in places:
                start = time.perf_counter()
                client.get("api/site", params={"lat": lat, "lon": lon}).raise_for_status()
                seconds.append(time.perf_counter() - start)
                megabytes.append(atlas.memory_info().rss / 1e6)
        finally:
            atlas.terminate()
    early, late = megabytes[49], megabytes[-1]
    print(f"The atlas holds {early:.0f} MB after 50 clicks, and {late:.0f} after {CLICKS}.")
    return {"seconds": np.median(seconds)}


def main() -> None:
    with tempfile.TemporaryDirectory() as maps:
        koradmap("map --no-validate --out", maps)
        koradmap(SITE)  # fills the cache
        site = [*KORADMAP, *SITE.split()]
        commands = {
            IMPORT: [sys.executable, "-c", IMPORT],
            "site": site,
            "site --maps": [*site, "--maps", maps],
        }
        rows = in_turns(commands, rounds=15) | {"a click": clicks(maps)}
    add_ratios(rows, IMPORT, "over the import")
    add_ratios(rows, "site --maps", "over site --maps")
    show("One place", rows)
