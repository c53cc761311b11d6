"""The whole default job, files included, and the command's start-up."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.common import KORADMAP, add_ratios, in_turns, show, timed


def annual(folder: Path) -> np.ndarray:
    with rasterio.open(folder / "ghi_annual.tif") as raster:
        return raster.read(1)


def write_bytes(source: Path, target: Path) -> float:
    data = b"".join(path.read_bytes() for path in source.iterdir())
    with target.open("wb") as file:
        return timed(lambda: (file.write(data), os.fsync(file.fileno())))[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        ours, plain = Path(scratch, "ours"), Path(scratch, "plain")
        script = Path(__file__).with_name("plain_script.py")
        jobs = ["map --no-validate --sheet none", "map --no-validate", "map"]
        commands = {job: [*KORADMAP, *job.split(), "--out", ours] for job in jobs}
        rows = in_turns(commands | {"plain script": [sys.executable, script, plain]}, rounds=9)
        rows["writing the bytes"] = {"seconds": write_bytes(ours, Path(scratch, "bytes"))}
        # The methods differ on purpose, so the maps share their cells and agree only roughly.
        assert (np.isnan(annual(ours)) == np.isnan(annual(plain))).all()
        apart = np.nanmean(np.abs(annual(plain) / annual(ours) - 1))
        assert apart < 0.1
    for row in rows.values():
        row["the plain script over this"] = rows["plain script"]["seconds"] / row["seconds"]
    show(f"2014-2023 at 1 km (the annual maps differ by {apart:.1%})", rows)
    importing = [sys.executable, "-c", "import xarray, geopandas"]
    starts = in_turns({"--help": [*KORADMAP, "--help"], "import": importing}, rounds=9)
    add_ratios(starts, "import")
    show("Start-up", starts)
