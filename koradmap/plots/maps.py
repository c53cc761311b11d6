"""Maps for notebooks."""

import calendar
import html
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from rasterio.transform import array_bounds

from koradmap.errors import InputError, check_range, import_extra
from koradmap.mapping import dataset
from koradmap.mapping.means import climatology
from koradmap.mapping.units import ALL_UNITS
from koradmap.plots import colours, pictures
from koradmap.plots.figures import axes
from koradmap.records.schema import MEAN_DAYS


def radiation(
    maps: dataset.Maps, month: int | None = None, *, std: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw one map, in its own unit.

    Parameters
    ----------
    maps : Dataset or path
        Maps, their `climatology`, or the result of `terrain`. Of daily or hourly maps, the mean of
        the steps that you have selected is drawn.
    month : int, optional
        From 1 to 12. The default is the annual mean.
    std : bool
        Draw the standard error.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> km.plot.radiation(maps, month=5).get_title()
    'May'
    """
    ax, title = axes(ax, (7, 6)), calendar.month_name[month or 0] if month in range(13) else ""
    if isinstance(maps, xr.Dataset) and dataset.step_of(maps) in ("daily", "hourly"):
        layer, title = _selected(dataset.checked(maps), month, std)
    else:
        layer = _layer(_means(maps), month, std)
    low, high = np.nanquantile(layer, [0.001, 0.999])
    image = _draw(ax, layer, colours.ERROR if std else colours.RADIATION, low, high)
    ax.figure.colorbar(
        image, ax=ax, shrink=0.7, label=("Standard error, " if std else "") + _unit(layer)
    )
    ax.set_title(title or "Annual mean")
    return ax


def months(maps: dataset.Maps) -> Any:
    """Draw the twelve months on one scale.

    Parameters
    ----------
    maps : Dataset or path
        As in `radiation`.

    Returns
    -------
    array of Axes
        Three rows of four.

    Examples
    --------
    >>> km.plot.months(maps).shape
    (3, 4)
    """
    from matplotlib import pyplot

    means = _means(maps)["ghi"].compute()
    figure, grid = pyplot.subplots(3, 4, figsize=(10, 7), layout="constrained")
    for ax, layer in zip(grid.flat, means, strict=True):
        image = _draw(ax, layer, colours.RADIATION, float(means.min()), float(means.max()))
        ax.set_title(
            f"{calendar.month_abbr[int(layer['month'])]}  {float(layer.mean()):.1f}".replace(
                "nan", "no map"
            )
        )
    figure.colorbar(image, ax=grid, shrink=0.6, label=_unit(means))
    return grid


def interactive(
    maps: dataset.Maps, month: int | None = None, *, candidates: gpd.GeoDataFrame | None = None
) -> Any:
    """Make a map to pan and zoom. Needs the extra `notebook`.

    Parameters
    ----------
    maps : Dataset or path
        As in `radiation`.
    month : int, optional
        From 1 to 12. The default is the annual mean.
    candidates : GeoDataFrame, optional
        Shapes to draw on top, such as the result of `rank`.

    Returns
    -------
    folium.Map
        A notebook shows it, and its `save` writes a page.

    Examples
    --------
    >>> km.plot.interactive(maps).save("map.html")
    """
    folium, layer = import_extra("folium", "notebook"), _layer(_means(maps), month, False)
    warped, corners = pictures.on_the_web(layer)
    low, high = np.nanquantile(warped, [0.001, 0.999]).tolist()
    page = folium.Map(control_scale=True)
    image = pictures.png(warped, low, high, colours.RADIATION)
    folium.raster_layers.ImageOverlay(image, corners, opacity=0.75, name="Radiation").add_to(page)
    folium.LinearColormap(colours.RADIATION, vmin=low, vmax=high, caption=_unit(layer)).add_to(page)
    if candidates is not None:
        shown = candidates[candidates.geometry.notna()]
        columns = shown.drop(columns=shown.geometry.name).astype(str)
        tips = [
            "<br>".join(html.escape(f"{k}: {v}") for k, v in row.items())
            for row in columns.to_dict("records")
        ]
        # folium passes the text through a template once more, so braces are escaped as well.
        safe = gpd.GeoDataFrame(
            {"tip": [tip.replace("{", "&#123;") for tip in tips]}, geometry=shown.geometry.array
        )
        tooltip = folium.GeoJsonTooltip(["tip"], labels=False)
        folium.GeoJson(safe.to_crs(4326), name="Candidates", tooltip=tooltip).add_to(page)
    folium.LayerControl().add_to(page)
    page.fit_bounds(corners)
    return page


def _selected(maps: xr.Dataset, month: int | None, std: bool) -> tuple[xr.DataArray, str]:
    steps = maps["ghi_std" if std else "ghi"]
    steps = steps.sel(time=steps["time.month"] == month) if month else steps
    if not len(steps) or (std and len(steps) > 1):
        raise InputError("Select steps that the maps have; for the standard error, a single one.")
    form = "%Y-%m-%d %H:%M" if dataset.step_of(maps) == "hourly" else "%Y-%m-%d"
    ends = steps.indexes["time"][[0, -1]].strftime(form).unique()
    return steps.mean("time", keep_attrs=True).compute(), " to ".join(ends)


def _means(maps: dataset.Maps) -> xr.Dataset:
    return maps if isinstance(maps, xr.Dataset) and "month" in maps.dims else climatology(maps)


def _layer(means: xr.Dataset, month: int | None, std: bool) -> xr.DataArray:
    name = "ghi_std" if std else "ghi"
    if name not in means:
        raise InputError("Terrain has no standard error of its own. Plot that of the maps.")
    if month is not None:
        check_range("month", month, 1, 12)
        layer = means[name].sel(month=month)
    elif f"{name}_annual" in means:
        layer = means[f"{name}_annual"]
    else:
        layer = (
            means[name]
            .weighted(xr.DataArray(MEAN_DAYS, dims="month"))
            .mean("month", keep_attrs=True)
        )
    layer = layer.compute()
    if layer.isnull().all():
        raise InputError(
            "The maps lack that month, or a whole year. Choose a month that they have."
        )
    return layer


def _draw(ax: Axes, layer: xr.DataArray, ramp: tuple[str, ...], low: float, high: float) -> Any:
    crs, transform = dataset.georeference(layer)
    west, south, east, north = array_bounds(*layer.shape, transform)
    ax.set_axis_off()
    return ax.imshow(
        layer,
        extent=(west, east, south, north),
        cmap=LinearSegmentedColormap.from_list("koradmap", ramp),
        vmin=low,
        vmax=high,
        interpolation="nearest",
        aspect=1 / np.cos(np.radians((south + north) / 2)) if crs.is_geographic else 1,
    )


def _unit(layer: xr.DataArray) -> str:
    return {unit.cf: unit.label for unit in ALL_UNITS}.get(layer.attrs.get("units", ""), "")
