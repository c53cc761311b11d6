"""`site`, `rank` and `terrain`."""

import calendar
import json
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from koradmap.cli import options as o
from koradmap.cli.cluster import cluster
from koradmap.cli.console import say
from koradmap.cli.groups import System
from koradmap.cli.power import losses_in_words
from koradmap.errors import InputError
from koradmap.files import unused_name

_TERRAIN_BYTES_PER_CELL = 250  # 29 GeoTIFFs, and their scratch file


def site(
    system: System,
    lat: Annotated[float, Option(help="Degrees north.")],
    lon: Annotated[float, Option(help="Degrees east.")],
    maps: o.Maps = None,
    dem: o.Dem = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, Option(help="Where --dem draws the horizon. Default: a new horizon.png.")
    ] = None,
    layer_crs: o.LayerCrs = None,
) -> None:
    """Assess one site: radiation, the best tilt, and PV yield as P50 and P90.

    Examples:
      koradmap site --lat 35.16 --lon 126.85
      koradmap site --lat 35.16 --lon 126.85 --maps maps --tilt 20 --losses 10 --json
    """
    from koradmap.export.tables import check_output
    from koradmap.siting.site import assess_site

    check_output(plot, allowed=o.PICTURES)
    if plot and not dem:
        raise InputError("--plot draws the horizon, which needs heights. Give them with --dem.")
    found = assess_site(lat, lon, maps, dem=dem, system=system.built(), layer_crs=layer_crs)
    print(json.dumps(found, indent=1) if as_json else _in_words(found))
    if dem:
        from koradmap.plots import charts, figures

        plot = plot or unused_name(Path("horizon.png"))
        figures.save(lambda ax: charts.horizon(found, ax=ax), plot)
        say(f"Drew the horizon in {plot}.")


def rank(
    system: System,
    candidates: Annotated[
        Path | None,
        Argument(help="Points, polygons or a table of coordinates. Default: the districts."),
    ] = None,
    maps: o.Maps = None,
    dem: o.Dem = None,
    out: Annotated[
        Path | None,
        Option(help="A .csv, .parquet, .gpkg or .geojson file. Default: CSV on standard output."),
    ] = None,
    max_slope: Annotated[
        float | None, Option(help="Steeper ground, in degrees, is not usable.")
    ] = None,
    aspect: Annotated[
        str | None,
        Option(metavar="FROM-TO", help="Usable slopes face this way: 90-270 is east to west."),
    ] = None,
    exclude: Annotated[
        list[Path] | None, Option(help="A layer of unusable polygons. May be repeated.")
    ] = None,
    layer_crs: o.LayerCrs = None,
    layer: o.Layer = None,
) -> None:
    """Rank candidate sites by radiation, with their PV yield.

    Examples:
      koradmap rank --out districts.csv
      koradmap rank parcels.geojson --maps maps --dem dem.tif --max-slope 15 --out ranked.gpkg
    """
    from koradmap.export import tables
    from koradmap.siting import ranking

    tables.check_output(out, [candidates, *(exclude or ())], tables.TABLES + tables.LAYERS)
    span = re.fullmatch(r"(\d+\.?\d*) ?[-,] ?(\d+\.?\d*)", aspect or "")
    if aspect and not span:
        raise InputError(f"Cannot read --aspect {aspect!r}. Write two bearings, as in 90-270.")
    ranked = ranking.rank(
        candidates,
        maps,
        dem=dem,
        max_slope=max_slope,
        aspect=(float(span[1]), float(span[2])) if span else None,
        exclude=exclude or (),
        system=system.built(),
        layer_crs=layer_crs,
        layer=layer,
    )
    tables.write_table(ranked, out)


def terrain(
    dem: Annotated[Path, Argument(help="An elevation model in metres, in any CRS.")],
    maps: o.Maps = None,
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("terrain"),
    albedo: o.Albedo = 0.2,
    scheduler: o.Scheduler = None,
    layer_crs: o.LayerCrs = None,
) -> None:
    """Put the monthly maps on a DEM: slope, aspect, shadow, sky view and reflection.

    Examples:
      koradmap terrain dem.tif --maps maps --out terrain
    """
    from koradmap.export.geotiff import refuse_maps_folder, write_terrain
    from koradmap.files import check_space, publishing
    from koradmap.ground import relief

    refuse_maps_folder(out)
    ground = relief.terrain(dem, maps, albedo=albedo, layer_crs=layer_crs)
    check_space(out, ground["slope"].size * _TERRAIN_BYTES_PER_CELL)
    with publishing(out) as drafts, cluster(scheduler):
        write_terrain(ground, drafts)
        written = len(list(drafts.glob("*.tif")))
    say(f"Wrote {written} GeoTIFFs of {ground['slope'].size:,} cells to {out}.")


def _in_words(site: dict[str, Any]) -> str:
    columns = {
        "ghi_monthly": "global",
        "ghi_monthly_std": "± error",
        "direct_monthly": "direct",
        "diffuse_monthly": "diffuse",
        "plane_monthly": "on plane",
        "pv_yield_monthly": "kWh/kWp",
    }
    rows = ["MJ/m²/day" + "".join(f"{label:>10}" for label in columns.values())]
    for month in range(12):
        rows.append(
            f"{calendar.month_name[month + 1]:9}"
            + "".join(f"{site[name][month]:10.2f}" for name in columns)
        )
    shade = "under the DEM's horizon" if site["terrain"] else "under an open horizon"
    summary = """
Global radiation   {ghi_annual_kwh:,.0f} kWh/m² a year
  map error        ± {ghi_annual_std_kwh:.0f}
  year to year     ± {year_to_year_std_kwh:.0f}
Best tilt          {optimal_tilt:.0f}°
On the plane       {plane_annual_kwh:,.0f} kWh/m² a year at tilt {tilt:g}°, azimuth {azimuth:g}°
PV yield           P50 {pv_yield_p50:,.0f}, P90 {pv_yield_p90:,.0f} kWh/kWp in a year at age {age:g}
  over 25 years    P50 {pv_yield_life_mean:,.0f} on average"""
    system = site["system"]
    spread = ", ".join(f"{name} {part:.1f}%" for name, part in site["uncertainty"].items() if part)
    assumed = (
        "{mounting}, ground cover {gcr:g}, inverter {inverter_efficiency:g}%, albedo {albedo:g}, "
        "{temperature_coefficient:g}% per °C, daytime air {air_temperature:g} °C, ageing "
        "{degradation:g}% a year"
    )
    details = {
        "P90 allows for": spread,
        "Lost": losses_in_words(site["losses"]),
        "Assumed": assumed.format(**system),
    }
    wrapped = [
        textwrap.fill(f"{label:19}{text}", 90, subsequent_indent=" " * 19)
        for label, text in details.items()
    ]
    heading = "Latitude {lat}, longitude {lon}, {years[0]}-{years[1]}, ".format(**site) + shade
    return "\n".join([heading, "", *rows, summary.format(**site | system), *wrapped])
