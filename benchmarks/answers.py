"""How soon one place is answered: by `site`, and by a click in the atlas."""

import subprocess
import sys
import tempfile
import time

import httpx
import numpy as np
import psutil

from benchmarks.common import KORADMAP, process, show

CLICKS = 500


def clicks(maps):
    places = np.random.default_rng(0).uniform((35.3, 127), (37.6, 128.8), (CLICKS, 2))
    seconds, megabytes = [], []
    command = [*KORADMAP, "atlas", "--maps", maps, "--no-browser"]
    with psutil.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as atlas:
        try:
            client = httpx.Client(
                base_url=atlas.stdout.readline().strip(), timeout=120, trust_env=False
            )
            for lat, lon in places:
                start = time.perf_counter()
                client.get("api/site", params={"lat": lat, "lon": lon}).raise_for_status()
                seconds.append(time.perf_counter() - start)
                megabytes.append(atlas.memory_info().rss / 1e6)
        finally:
            atlas.terminate()
    print(
        f"The atlas holds {megabytes[49]:.0f} MB after 50 clicks, and {megabytes[-1]:.0f} after "
        f"{CLICKS}."
    )
    return {"seconds": np.median(seconds)}


def main():
    site = [*KORADMAP, "site", "--lat", 36.35, "--lon", 127.38]
    with tempfile.TemporaryDirectory() as maps:
        process(*KORADMAP, "map", "--no-validate", "--out", maps)
        process(*site)  # fills the cache
        rows = {
            "import xarray, geopandas, pvlib": process(
                sys.executable, "-c", "import xarray, geopandas, pvlib", repeats=5
            ),
            "site": process(*site, repeats=5),
            "site --maps": process(*site, "--maps", maps, repeats=5),
            "a click": clicks(maps),
        }
    for row in rows.values():
        row["over the import"] = row["seconds"] / next(iter(rows.values()))["seconds"]
        row["over site --maps"] = row["seconds"] / rows["site --maps"]["seconds"]
    show("One place", rows)
