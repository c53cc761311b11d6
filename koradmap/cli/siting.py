"""`site`, `rank`, `search` and `terrain`."""

import calendar
import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from koradmap.cli import options as o
from koradmap.cli.cluster import cluster
from koradmap.cli.console import say
from koradmap.cli.groups import Land, System
from koradmap.cli.paths import LAYERS, PERIODS, PICTURES, TABLES, Reads, Writes, geotiffs
from koradmap.cli.power import losses_in_words
from koradmap.errors import InputError, check_range, listed
from koradmap.files import replacing, unused_name
from koradmap.language import chosen_language

_TERRAIN_BYTES_PER_CELL = 250  # 29 GeoTIFFs, and their scratch file
_TERRAIN_FILES = (*geotiffs(["ghi", "direct"], PERIODS), *geotiffs(["slope", "aspect", "sky_view"]))
_SEARCH_FILES = ("{stem}_summary.csv", *geotiffs(["{stem}_yield"]))


def site(
    system: System,
    lat: Annotated[float, Option(help="Degrees north.")],
    lon: Annotated[float, Option(help="Degrees east.")],
    maps: o.Maps = None,
    dem: o.Dem = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None,
        Option(help="Where --dem draws the horizon. Default: a new horizon.png."),
        Writes(PICTURES),
    ] = None,
    layer_crs: o.LayerCrs = None,
    report: Annotated[
        Path | None, Option(help="Also write a report to this .html file."), Writes((".html",))
    ] = None,
    capacity_kw: Annotated[
        float | None, Option(help="The modules' rating, for the report.")
    ] = None,
    language: o.Language = None,
) -> None:
    """Assess one site: radiation, the best tilt, and PV yield as P50 and P90.

    Examples:
      koradmap site --lat 35.16 --lon 126.85
      koradmap site --lat 35.16 --lon 126.85 --maps maps --tilt 20 --losses 10 --json
      koradmap site --lat 35.16 --lon 126.85 --dem auto --capacity-kw 500 --report site.html
    """
    from koradmap.siting.site import assess_site

    check_range("capacity_kw", capacity_kw or 0, 0, 10**7)
    language = chosen_language(language)
    if plot and not dem:
        raise InputError("--plot draws the horizon, which needs heights. Give them with --dem.")
    found = assess_site(lat, lon, maps, dem=dem or None, system=system.built(), layer_crs=layer_crs)
    print(json.dumps(found, indent=1) if as_json else _in_words(found))
    if report:
        from koradmap.export.site_report import site_page

        with replacing(report) as draft:
            draft.write_text(site_page("site.html", found, language, capacity_kw), "utf-8")
        say(f"Wrote {report}.")
    if plot or (dem and not report):
        from koradmap.plots import charts, figures

        plot = plot or unused_name(Path("horizon.png"))
        figures.save(lambda ax: charts.horizon(found, ax=ax), plot)
        say(f"Drew the horizon in {plot}.")


def rank(
    land: Land,
    system: System,
    candidates: Annotated[
        Path | None,
        Argument(help="Points, polygons or a table of coordinates. Default: the districts."),
        Reads("layer", "layer"),
    ] = None,
    maps: o.Maps = None,
    out: Annotated[
        Path | None,
        Option(help="A .csv, .parquet, .gpkg or .geojson file. Default: CSV on standard output."),
        Writes(TABLES + LAYERS),
    ] = None,
    by: Annotated[
        str,
        Option(metavar="radiation|yield|energy", help="The order. For PV, use yield or energy."),
    ] = "radiation",
    layer_crs: o.LayerCrs = None,
    layer: o.Layer = None,
    columns: o.Columns = None,
) -> None:
    """Rank candidate sites, with their radiation, PV yield and capacity.

    Examples:
      koradmap rank --out districts.csv
      koradmap rank parcels.geojson --maps maps --dem dem.tif --max-slope 15 --by yield
    """
    from koradmap.export import tables
    from koradmap.siting import ranking

    ranked = ranking.rank(
        candidates,
        maps,
        by=by,
        system=system.built(),
        layer_crs=layer_crs,
        layer=layer,
        **land.arguments,
    )
    tables.deliver(ranked, out)
    if "Copernicus" in ranked.attrs["credits"]:
        say(ranked.attrs["credits"])


def search(
    land: Land,
    system: System,
    region: o.Region = None,
    boundary: o.Boundary = None,
    maps: o.Maps = None,
    out: Annotated[
        Path,
        Option(help="A .gpkg file. The yield's GeoTIFF and a summary are written beside it."),
        Writes(LAYERS + TABLES, also=_SEARCH_FILES),
    ] = Path("search.gpkg"),
    by: Annotated[str, Option(metavar="yield|energy|radiation", help="The order.")] = "yield",
    scheduler: o.Scheduler = None,
    layer_crs: o.LayerCrs = None,
    layer: o.Layer = None,
) -> None:
    """Find every patch of usable land in a district, with its yield and capacity.

    Examples:
      koradmap search --region 부안 --dem auto --land-cover auto --max-slope 15 --min-area 5000
      koradmap search --boundary parcels.geojson --dem dem.tif --exclude lakes.gpkg --setback 50
    """
    from koradmap.export.search import land_table, write_search
    from koradmap.siting.limits import Limits
    from koradmap.siting.searching import Where, find_patches

    with cluster(scheduler):
        patches, yields = find_patches(
            Where(region, boundary, layer),
            maps,
            Limits(**land.arguments),
            by=by,
            system=system.built(),
            layer_crs=layer_crs,
        )
    files = write_search(patches, yields, out)
    for row in land_table(patches.attrs["land_m2"]).itertuples():
        label = row.land if row.land in ("whole area", "usable") else f"  less {row.land}"
        say(f"{label:30}{row.area_m2 / 1e6:12,.2f} km²{row.percent:7.1f}%")
    say(
        f"Patches: {len(patches):,}, with {patches['capacity_kw'].sum() / 1000:,.1f} MW and "
        f"{patches['energy_mwh'].sum() / 1000:,.1f} GWh a year.\nWrote {listed(files)}."
    )


def terrain(
    dem: Annotated[
        list[Path],
        Argument(help="Heights in metres: files, a folder of sheets, or auto."),
        Reads("rasters"),
    ],
    maps: o.Maps = None,
    out: Annotated[
        Path, Option(help="The folder to write to."), Writes(also=_TERRAIN_FILES)
    ] = Path("terrain"),
    albedo: o.Albedo = 0.2,
    scheduler: o.Scheduler = None,
    layer_crs: o.LayerCrs = None,
    region: o.Region = None,
    boundary: o.Boundary = None,
) -> None:
    """Put the monthly maps on a DEM: slope, aspect, shadow, sky view and reflection.

    Examples:
      koradmap terrain dem.tif --maps maps --out terrain
      koradmap terrain auto --region Buan --maps maps --out buan
    """
    from koradmap.export.geotiff import refuse_maps_folder, write_terrain
    from koradmap.files import check_space, publishing
    from koradmap.ground import relief

    refuse_maps_folder(out)
    ground = relief.terrain(
        dem, maps, albedo=albedo, layer_crs=layer_crs, region=region, boundary=boundary
    )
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
    shade = (
        "on a level plane under the DEM's horizon" if site["terrain"] else "under an open horizon"
    )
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
    credits = ["", textwrap.fill(site["credits"], 90)] if "Copernicus" in site["credits"] else []
    heading = "Latitude {lat}, longitude {lon}, {years[0]}-{years[1]}, ".format(**site) + shade
    return "\n".join([heading, "", *rows, summary.format(**site | system), *wrapped, *credits])
