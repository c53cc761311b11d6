"""`terrain`: the monthly maps on a DEM's slopes, under its shadows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import shapely
import xarray as xr
from pyproj import Transformer
from rasterio.transform import Affine
from scipy import ndimage

from koradmap.arrays import Flags, Floats, Ints, ratio
from koradmap.errors import InputError, check_range
from koradmap.formats.datums import CrsHint
from koradmap.formats.rasters import given_paths
from koradmap.ground import horizon, sky
from koradmap.ground.dem import AUTO, Dem, DemInput, open_dem
from koradmap.kriging.grid import burn
from koradmap.mapping import dataset
from koradmap.mapping.areas import Boundary, area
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


SLOPE, ASPECT, PV_LEFT, HEIGHT, LAYERS = 24, 25, 28, 29, 30  # after the months' ghi and direct


def terrain(
    dem: DemInput,
    maps: dataset.Maps | None = None,
    *,
    albedo: float = 0.2,
    layer_crs: Any = None,
    region: str | None = None,
    boundary: Boundary = None,
) -> xr.Dataset:
    """Put each calendar month's radiation on the slopes of a DEM, under its shadows.

    Parameters
    ----------
    dem : path, list of paths or "auto"
        Heights in metres, in any CRS: files or a folder of sheets. "auto" fetches the Copernicus
        DEM for `region` or `boundary`.
    maps : Dataset or path, optional
        The default is made from the bundled records.
    albedo : float
        The share of light that the ground reflects.
    layer_crs : optional
        The CRS of the DEM, in place of what it says.
    region, boundary : optional
        As in `make_maps`. The result is cut to it, and the hills around it still cast shadows.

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
    hint, land = CrsHint(layer_crs), None
    if region or boundary is not None:
        land = area(boundary, region, CrsHint(layer_crs if boundary is not None else None)).geometry
    elif given_paths(dem) == AUTO:
        raise InputError(
            "Say where to fetch heights for, with `region` (as Buan or Korea) or `boundary`."
        )
    model = open_dem(dem, hint, None if land is None else land.to_crs(4326), main=boundary is None)
    if land is not None:
        land = land.to_crs(model.crs)
        model = cropped(model, land)
    with dataset.opened(maps_or_bundled(maps)) as held:
        shaded = TerrainModel.of(
            model, held, albedo, None if land is None else shapely.get_parts(land.array)
        )
        return _as_dataset(shaded, held)


def cropped(dem: Dem, shapes: Any) -> Dem:
    window = dem.over(shapes.total_bounds)
    if not min(window.shape):
        raise InputError(f"The area lies outside {dem.name}. Give a DEM that covers it.")
    return window


def _as_dataset(model: "TerrainModel", maps: xr.Dataset) -> xr.Dataset:
    dem, unit, layers = model.dem, dataset.unit_of(maps), model.lazily()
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
    about["credits"] = f"{about.get('credits', '')} {dem.credit}".strip()
    return xr.Dataset({**variables, **ground}, {"month": np.arange(1, 13), **place}, about)


class Tile(NamedTuple):
    """What shading needs of a block of cells, and what limits on the ground need."""

    rows: Ints
    columns: Ints
    heights: Floats
    east: Floats  # the rise per metre
    north: Floats

    @property
    def slope(self) -> Floats:
        return np.where(
            np.isnan(self.heights), np.nan, np.degrees(np.arctan(np.hypot(self.east, self.north)))
        )

    @property
    def aspect(self) -> Floats:
        return np.where(
            self.slope > 0, np.degrees(np.arctan2(-self.east, -self.north)) % 360, np.nan
        )


@dataclass(frozen=True)
class TerrainModel:
    dem: Dem
    resource: Resource
    reach: int
    side: int
    albedo: float
    per_mj: float
    land: Any = None  # polygons in the DEM's CRS, outside which nothing is computed
    pv_losses: Floats | None = None  # by azimuth and whole degree of the horizon

    @classmethod
    def of(cls, dem: Dem, maps: xr.Dataset, albedo: float, land: Any = None) -> "TerrainModel":
        to_maps = Transformer.from_crs(dem.crs, dataset.georeference(maps)[0], always_xy=True)
        found = resource(maps, to_maps.transform_bounds(*dem.bounds))
        if found is None:
            raise InputError(
                f"{dem.name} lies at sea or outside the maps. Check its CRS, or give other `maps`."
            )
        cell = np.hypot(*dem.middle_steps).min()
        # Small enough to be one plane, and large against the margin that is read around it.
        side = 512 if cell < 10 else 256 if cell < 150 else 64
        return cls(
            dem,
            found,
            dem.reach(dem.middle_steps),
            side,
            albedo,
            dataset.unit_of(maps).per_mj,
            land,
        )

    def lazily(self) -> da.Array:
        """(LAYERS, y, x)"""
        indices = {
            axis: da.arange(size, chunks=self.side)
            for axis, size in zip("yx", self.dem.shape, strict=True)
        }
        return by_tile(TerrainModel.shade, self, indices, {"v": LAYERS})

    def tile(self, rows: Ints, columns: Ints) -> Tile:
        heights = self.dem.read(rows[0] - 1, columns[0] - 1, len(rows) + 2, len(columns) + 2)
        east, north = horizon.gradient(heights, self.dem.steps(rows.mean(), columns.mean()))
        if self.dem.crs.is_geographic:  # each row's cells have a width of their own
            lat = np.radians(self.dem.to(4326, rows, 0 * rows)[1])
            east *= (np.cos(lat.mean()) / np.cos(lat))[:, None]
        return Tile(rows, columns, heights[1:-1, 1:-1], east, north)

    def shade(self, rows: Ints, columns: Ints) -> Floats:
        wanted = np.ones((len(rows), len(columns)), bool)
        if self.land is not None:
            grid = self.dem.transform @ Affine.translation(columns[0], rows[0])
            inside = shapely.clip_by_rect(
                self.land,
                *self.dem.window(
                    rows[0] - 1, columns[0] - 1, len(rows) + 2, len(columns) + 2
                ).bounds,
            )
            wanted = (
                burn(inside[shapely.area(inside) > 0], wanted.shape, grid, all_touched=True) > 0
            )
        if not wanted.any():
            return np.broadcast_to(np.float32("nan"), (LAYERS, *wanted.shape))
        return self.shaded(self.tile(rows, columns), wanted)

    def shaded(self, tile: Tile, wanted: Flags) -> Floats:
        """(LAYERS, rows, columns), NaN where a cell is not wanted or has no data."""
        layers = np.full((LAYERS, *wanted.shape), np.nan, "float32")
        ghi = self.open_ghi(tile.rows, tile.columns)
        wanted = wanted & np.isfinite(tile.heights + ghi[0])
        if not wanted.any():
            return layers
        lat = self.dem.to(4326, tile.rows, np.full(len(tile.rows), tile.columns.mean()))[1]
        sloped, level, view, level_view, pv_left = self._exposure(tile, lat, wanted.any(axis=1))
        beam, aureole = _parts(lat.mean(), ghi)
        even = ghi - beam - aureole
        layers[:12] = (beam + aureole) * sloped + even * view + self.albedo * ghi * (1 - view)
        layers[12:24] = beam * sloped
        layers[:24] *= self.per_mj
        shaded = (beam + aureole) * level + even * level_view + self.albedo * ghi * (1 - level_view)
        layers[24:] = (
            tile.slope,
            tile.aspect,
            view,
            ratio(shaded, ghi).mean(axis=0),
            pv_left,
            tile.heights,
        )
        layers[:, ~wanted] = np.nan
        return layers

    def open_ghi(self, rows: Ints, columns: Ints) -> Floats:
        xy = self.dem.to(self.resource.crs, *np.meshgrid(rows, columns, indexing="ij"))
        right, down = ~self.resource.transform @ xy
        months = self.resource.layers[Resource.MONTHS]
        at = [np.nan_to_num(part - 0.5, posinf=-9, neginf=-9) for part in (down, right)]

        def blended(layer: Floats) -> Floats:
            return ndimage.map_coordinates(layer, at, order=1, mode="grid-constant")

        weight = blended(np.isfinite(months[0]).astype("float32"))
        weight[weight < 0.25] = np.nan
        return np.array([blended(np.nan_to_num(month)) / weight for month in months])

    def _exposure(self, tile: Tile, lat: Floats, wanted_rows: Flags) -> tuple[Floats, ...]:
        """Over that in the open: the beam on the slope and on the level; their sky; PV's yield."""
        rows, columns, _, east, north = tile
        reach = self.reach
        heights = self.dem.read(
            rows[0] - reach, columns[0] - reach, len(rows) + 2 * reach, len(columns) + 2 * reach
        )
        rays = horizon.rays(self.dem.steps(rows.mean(), columns.mean()), reach)
        ground = np.nan_to_num(heights, nan=horizon.NO_GROUND)
        altitude, azimuth, _ = sky.sun_paths(lat, INSTANTS)
        typical = sky.typical_sky(lat.mean(), TYPICAL_CLEARNESS * sky.mean_h0(lat.mean()), INSTANTS)
        share = (typical.ghi - typical.dhi).sum(axis=2)
        share = np.nan_to_num(ratio(share, share.sum(axis=-1, keepdims=True)))
        suns = np.stack(
            np.broadcast_arrays(np.radians(azimuth), np.radians(altitude), share), -1
        ).astype("float32")
        sloped, level = np.zeros((2, len(east), 12, east.shape[1]), "float32")
        view, level_view, pv_left = np.ones((3, *east.shape), "float32")
        tangents = np.empty((len(horizon.AZIMUTHS), east.shape[1]), "float32")
        for row in np.flatnonzero(wanted_rows).tolist():
            horizon.scan(ground, row + reach, reach, *rays, tangents)
            horizon.beam(tangents, east[row], north[row], suns[row], sloped[row], level[row])
            view[row] = horizon.sky_view(tangents, east[row], north[row])
            level_view[row] = (1 / (1 + tangents**2)).mean(axis=0)
            if self.pv_losses is not None:
                pv_left[row] -= horizon.looked_up(tangents, self.pv_losses)
        return sloped.swapaxes(0, 1), level.swapaxes(0, 1), view, level_view, pv_left


def _parts(lat: float, ghi: Floats) -> Floats:
    """The beam, and the diffuse light from beside the sun, on open and level ground."""
    totals = _LEVELS[:, None] * sky.mean_h0(lat)
    hours = sky.typical_sky(lat, totals)
    tables = hours.daily(hours.ghi - hours.dhi), hours.daily(hours.circumsolar)
    return np.array(
        [[np.interp(ghi[at], totals[:, at], table[:, at]) for at in range(12)] for table in tables],
        "float32",
    )
