"""Draw the picture of maps.md from the default maps: python docs/picture.py maps"""

import sys
from pathlib import Path

import geopandas as gpd

import koradmap as km

folder = Path(sys.argv[1])
figure = km.plot.sheet(folder, scale="each", stations=gpd.read_file(folder / "stations.gpkg"))
figure.savefig(Path(__file__).with_name("map.png"), dpi=120)
