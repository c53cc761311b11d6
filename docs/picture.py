"""Draw the picture of maps.md from the default maps: python docs/picture.py maps"""

import sys
from pathlib import Path

from matplotlib import pyplot

import koradmap as km

means = km.climatology(sys.argv[1])
figure, axes = pyplot.subplot_mosaic(
    "AM;AJ;AD", figsize=(9.5, 6), width_ratios=(2.6, 1), layout="constrained"
)
for key, month in zip("AMJD", (None, 5, 7, 12), strict=True):
    km.plot.radiation(means, month, ax=axes[key])
figure.savefig(Path(__file__).with_name("map.png"), dpi=110)
