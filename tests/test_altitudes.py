import numpy as np
import pytest
from pvlib.location import lookup_altitude

from koradmap.datasets import altitudes


@pytest.mark.parametrize(
    "corners", [((35.3, 127.2), (37.5, 128.7)), ((39.7, 126), (40.3, 128)), ((46, 7), (48, 9))]
)
def test_heights_are_pvlib_s_in_the_bundle_across_its_edge_and_abroad(corners):
    lat, lon = np.random.default_rng(0).uniform(*corners, (20, 2)).T
    expected = [max(lookup_altitude(*place), 0) for place in zip(lat, lon, strict=True)]
    assert altitudes.looked_up(lat, lon).tolist() == expected


def test_smoothed_heights_lie_between_the_cells():
    lat, lon, cell = 35 + 4.5 / 12, 127 + 8.5 / 12, 1 / 12  # a cell's middle, on Jirisan
    own, north, east = (
        lookup_altitude(lat + y, lon + x) for y, x in [(0, 0), (cell, 0), (0, cell)]
    )
    assert len({own, north, east}) == 3
    found = altitudes.smoothed([lat + cell / 4, lat], [lon, lon + cell / 10])
    assert found == pytest.approx([0.75 * own + 0.25 * north, 0.9 * own + 0.1 * east])


def test_a_coast_without_a_height_takes_a_near_station_s_and_says_so(monkeypatch):
    said = []
    monkeypatch.setattr(altitudes, "note", said.append)
    # Ulleungdo twice, where KMA's station stands at 221 m; and Dokdo, 90 km from it.
    lat, lon = np.array([[37.48, 130.88], [37.48, 130.88], [37.24, 131.87]]).T
    assert altitudes.or_looked_up(np.array([np.nan, 5, np.nan]), lat, lon).tolist() == [221, 5, 0]
    assert "Ulleungdo (221 m)" in said[0]


def test_a_station_on_a_mountain_lends_no_height_to_the_shore_below():
    """Naesan-ri on Jindo lies at 15 m in a DEM of 1 km, and station 175 above it at 479 m."""
    assert altitudes.looked_up(np.array([34.5045]), np.array([126.3678])) < 30


def test_korea_keeps_every_cell_in_a_network_that_reaches_far_abroad():
    lat, lon = np.array([35.34, 33.36, 0]), np.array([127.73, 126.53, 100])
    stride = altitudes.affordable_stride(lat, lon)
    assert stride > 1
    found = altitudes.smoothed(lat, lon, stride)
    assert found[:2].tolist() == altitudes.smoothed(lat[:2], lon[:2]).tolist()


def test_a_wide_land_abroad_takes_few_look_ups_and_keeps_a_slope(monkeypatch):
    """The truth is a plane that rises to the east twice as fast as to the south."""
    asked = set()

    def plane(row, column):
        asked.add((row, column))
        return row + 2.0 * column

    monkeypatch.setattr(altitudes, "from_pvlib", plane)
    lat, lon = (part.ravel() for part in np.mgrid[30:48:0.1, -120:-75:0.1])
    found = altitudes.smoothed(lat, lon, altitudes.affordable_stride(lat, lon))
    assert len(asked) < 1.2 * altitudes.MOST_LOOK_UPS
    assert found == pytest.approx((90 - lat) * 12 - 0.5 + 2 * ((lon + 180) * 12 - 0.5))
