"""One site's report: a page to print, whose parts the atlas shows too."""

from datetime import date
from typing import Any

import numpy as np

from koradmap import __version__, sun
from koradmap.export.templating import render

SUN_PATHS = {"21 June": 23.44, "Equinoxes": 0.0, "21 December": -23.44}
HIGHEST_DRAWN = 80  # degrees


def site_page(template: str, site: dict[str, Any], language: str, capacity_kw: float | None) -> str:
    """`site` comes from `assess_site`."""
    made = {"version": __version__, "date": date.today().isoformat()}
    return render(template, language, site=site, capacity=capacity_kw, sky=_sky(site), made=made)


def _sky(site: dict[str, Any]) -> dict[str, Any] | None:
    """SVG points, at one unit to a degree, with the equator's side in the middle."""
    if not site["terrain"]:
        return None
    left = 0 if site["lat"] >= 0 else 180

    def points(azimuths: Any, altitudes: Any) -> str:
        heights = HIGHEST_DRAWN - np.clip(altitudes, 0, HIGHEST_DRAWN)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(azimuths, heights, strict=True))

    paths = {}
    for label, declination in SUN_PATHS.items():
        altitude, azimuth = sun.position_at(site["lat"], declination, np.arange(-178, 180, 2))
        paths[label] = points(((azimuth - left) % 360)[altitude > -2], altitude[altitude > -2])
    around = np.arange(0, 361, 2.5)
    horizon = site["terrain"]["horizon_azimuth"], site["terrain"]["horizon_altitude"]
    hills = np.interp(around + left, *horizon, period=360)
    bearings = ["north", "east", "south", "west"] * 2
    return {
        "paths": paths,
        "hills": points([0, *around, 360], [0, *hills, 0]),
        "bearings": bearings[left // 90 :][:5],
    }
