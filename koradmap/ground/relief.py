"""`terrain`: the monthly maps on a DEM's slopes, under its shadows."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyproj import Transformer
from scipy import ndimage

from koradmap.arrays import Floats, Ints, ratio
from koradmap.errors import InputError, check_range
from koradmap.files import PathLike
from koradmap.formats.datums import CrsHint
from koradmap.ground import horizon, sky
from koradmap.ground.dem import Dem
from koradmap.mapping import dataset
from koradmap.mapping.resource import Resource, maps_or_bundled, resource
from koradmap.mapping.tiles import by_tile

INSTANTS = 64  # in a day
TYPICAL_CLEARNESS = 0.5  # sets how the beam is spread over the day, not how much there is
_LEVELS = np.linspace(0, 1, 41)
GROUND = {
    "slope": ("Slope", "degree"),
    "aspect": ("Aspect, clockwise from true north", "degree"),
    "sky_view": ("Share of an even sky's light that reaches the slope", "1"),
    "unshaded": ("Share of the radiation on a level plane that the horizon leaves", "1"),
}


def terrain(
    dem: PathLike, maps: dataset.Maps | None = None, *, albedo: float = 0.2, layer_crs: Any = None
) -> xr.Dataset:
    """Put each calendar month's radiation on the slopes of a DEM, under its shadows.

    Parameters
    ----------
    dem : path
        Heights in metres, in any CRS.
    maps : Dataset or path, optional
        The default is made from the bundled records.
    albedo : float
        The share of light that the ground reflects.
    layer_crs : optional
        The CRS of the DEM, in place of what it says.

    Returns
    -------
    Dataset
        Lazy, on the DEM's grid. `ghi(month, y, x)` and its beam part `direct` are in the maps'
        unit, per m² of slope. `slope` and `aspect` are degrees; `sky_view` and `unshaded` are
        shares.

    Examples
    --------
    >>> km.terrain("dem.tif", maps)["ghi"].shape
    (12, 60, 60)
    """
    check_range("albedo", albedo, 0, 1)
    model = Dem.open(dem, CrsHint(layer_crs))
    with dataset.opened(maps_or_bundled(maps)) as held:
        return on_terrain(model, held, albedo)


def on_terrain(dem: Dem, maps: xr.Dataset, albedo: float) -> xr.Dataset:
    (west, east), (south, north) = np.sort(
        dem.transform @ np.array([[0, dem.shape[1]], [0, dem.shape[0]]])
    )
    to_maps = Transformer.from_crs(dem.crs, dataset.georeference(maps)[0], always_xy=True)
    found = resource(maps, to_maps.transform_bounds(west, south, east, north))
    if found is None:
        raise InputError(
            f"{dem.path} lies at sea or outside the maps. Check its CRS, or give other `maps`."
        )
    steps, unit = dem.steps(dem.shape[0] / 2, dem.shape[1] / 2), dataset.unit_of(maps)
    cell = np.hypot(*steps).min()
    # Small enough to be one plane, and large against the margin that is read around it.
    side = 512 if cell < 10 else 256 if cell < 150 else 64
    model = TerrainModel(dem, found, horizon.reach(steps, dem.shape), albedo, unit.per_mj)
    indices = {
        axis: da.arange(size, chunks=side) for axis, size in zip("yx", dem.shape, strict=True)
    }
    layers = by_tile(TerrainModel.shade, model, indices, {"v": 24 + len(GROUND)})
    monthly = "month", "y", "x"
    variables = {
        "ghi": (
            monthly,
            layers[:12],
            {"long_name": "Mean daily irradiation of the slope", "units": unit.cf},
        ),
        "direct": (
            monthly,
            layers[12:24],
            {"long_name": "Mean daily beam irradiation of the slope", "units": unit.cf},
        ),
    }
    ground = {
        name: (("y", "x"), layers[at], {"long_name": what, "units": units})
        for at, (name, (what, units)) in enumerate(GROUND.items(), 24)
    }
    place = dataset.spatial_coordinates(dem.crs, dem.transform, dem.shape)
    about = {name: maps.attrs[name] for name in ("source", "credits") if name in maps.attrs}
    return xr.Dataset({**variables, **ground}, {"month": np.arange(1, 13), **place}, about)


@dataclass(frozen=True)
class TerrainModel:
    dem: Dem
    resource: Resource
    reach: int
    albedo: float
    per_mj: float

    def shade(self, rows: Ints, columns: Ints) -> Floats:
        tile = np.full((24 + len(GROUND), len(rows), len(columns)), np.nan, "float32")
        ghi, reach = self._open_ghi(rows, columns), self.reach
        if np.isnan(ghi[0]).all():
            return tile
        heights = self.dem.heights(
            rows[0] - reach, columns[0] - reach, len(rows) + 2 * reach, len(columns) + 2 * reach
        )
        steps = self.dem.steps(rows.mean(), columns.mean())
        east, north = horizon.gradient(heights[reach - 1 : 1 - reach, reach - 1 : 1 - reach], steps)
        lat = self.dem.to(4326, rows, np.full(len(rows), columns.mean()))[1]
        sloped, level, view, level_view = self._exposure(heights, steps, east, north, lat)
        beam, aureole = _parts(lat.mean(), ghi)
        even = ghi - beam - aureole
        tile[:12] = (beam + aureole) * sloped + even * view + self.albedo * ghi * (1 - view)
        tile[12:24] = beam * sloped
        tile[:24] *= self.per_mj
        shaded = (beam + aureole) * level + even * level_view + self.albedo * ghi * (1 - level_view)
        slope = np.degrees(np.arctan(np.hypot(east, north)))
        aspect = np.where(slope > 0, np.degrees(np.arctan2(-east, -north)) % 360, np.nan)
        tile[24:] = slope, aspect, view, ratio(shaded, ghi).mean(axis=0)
        tile[:, np.isnan(heights[reach:-reach, reach:-reach] + ghi[0])] = np.nan
        return tile

    def _open_ghi(self, rows: Ints, columns: Ints) -> Floats:
        xy = self.dem.to(self.resource.crs, *np.meshgrid(rows, columns, indexing="ij"))
        right, down = ~self.resource.transform @ xy
        months = self.resource.layers[Resource.MONTHS]
        at = [np.nan_to_num(part - 0.5, posinf=-9, neginf=-9) for part in (down, right)]

        def blended(layer: Floats) -> Floats:
            return ndimage.map_coordinates(layer, at, order=1, mode="grid-constant")

        weight = blended(np.isfinite(months[0]).astype("float32"))
        weight[weight < 0.25] = np.nan
        return np.array([blended(np.nan_to_num(month)) / weight for month in months])

    def _exposure(
        self, heights: Floats, steps: Floats, east: Floats, north: Floats, lat: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The beam on the slope and on the level, over that in the open; the sky view of both."""
        rays, ground = (
            horizon.rays(steps, self.reach),
            np.nan_to_num(heights, nan=horizon.NO_GROUND),
        )
        altitude, azimuth, _ = sky.sun_paths(lat, INSTANTS)
        typical = sky.typical_sky(lat.mean(), TYPICAL_CLEARNESS * sky.mean_h0(lat.mean()), INSTANTS)
        share = (typical.ghi - typical.dhi).sum(axis=2)
        share = np.nan_to_num(ratio(share, share.sum(axis=-1, keepdims=True)))
        suns = np.stack(
            np.broadcast_arrays(np.radians(azimuth), np.radians(altitude), share), -1
        ).astype("float32")
        sloped, level = np.empty((2, len(east), 12, east.shape[1]), "float32")
        view, level_view = np.empty((2, *east.shape), "float32")
        tangents = np.empty((len(horizon.AZIMUTHS), east.shape[1]), "float32")
        for row in range(len(east)):
            horizon.scan(ground, row + self.reach, self.reach, *rays, tangents)
            horizon.beam(tangents, east[row], north[row], suns[row], sloped[row], level[row])
            view[row] = horizon.sky_view(tangents, east[row], north[row])
            level_view[row] = (1 / (1 + tangents**2)).mean(axis=0)
        return sloped.swapaxes(0, 1), level.swapaxes(0, 1), view, level_view


def _parts(lat: float, ghi: Floats) -> Floats:
    """The beam, and the diffuse light from beside the sun, on open and level ground."""
    totals = _LEVELS[:, None] * sky.mean_h0(lat)
    hours = sky.typical_sky(lat, totals)
    tables = hours.daily(hours.ghi - hours.dhi), hours.daily(hours.circumsolar)
    return np.array(
        [[np.interp(ghi[at], totals[:, at], table[:, at]) for at in range(12)] for table in tables],
        "float32",
    )
