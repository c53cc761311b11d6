"""`site`, `rank`, `search` and `terrain`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import koradmap as km
from koradmap._core.files import replacing, unused_name
from koradmap._core.heap import share_one_heap
from koradmap._core.language import chosen_language
from koradmap.cli import options as o
from koradmap.cli.console import in_words, padded, say, show
from koradmap.cli.finance import terms_in_words
from koradmap.cli.options import LandOptions, SystemOptions, cluster
from koradmap.cli.paths import LAYERS, PERIODS, PICTURES, TABLES, Reads, Writes, geotiffs
from koradmap.cli.site_summary import site_in_words
from koradmap.errors import InputError, Message, captured_warnings, listed, warn

_TERRAIN_BYTES_PER_CELL = 250  # 29 GeoTIFFs, and their scratch file
_TERRAIN_FILES = (*geotiffs(["ghi", "direct"], PERIODS), *geotiffs(["slope", "aspect", "sky_view"]))
_TERMS, _TOTALS = "{stem}_terms.csv", "{stem}_totals.csv"
_SEARCH_FILES = ("{stem}_summary.csv", _TOTALS, _TERMS, *geotiffs(["{stem}_yield"]))


def rank(
    *,
    land: LandOptions,
    system: SystemOptions,
    candidates: Annotated[
        Path | None,
        Argument(help="Points, polygons or a table of coordinates. Default: the districts."),
        Reads("layer", "layer"),
    ] = None,
    maps: o.Maps = None,
    out: Annotated[
        Path | None,
        Option(help="A .csv, .parquet, .gpkg or .geojson file. Default: CSV on standard output."),
        Writes(TABLES + LAYERS, also=(_TERMS, _TOTALS)),
    ] = None,
    by: Annotated[
        str,
        Option(
            metavar="radiation|yield|energy|lcoe|irr",
            help="The order. For PV, use yield or energy.",
        ),
    ] = "radiation",
    layer_crs: o.LayerCrs = None,
    layer: o.Layer = None,
    columns: o.Columns = None,
    finance: o.Finance = None,
    totals: Annotated[
        str | None,
        Option(metavar="COLUMN|township|district", help="Also give the sums of each value."),
    ] = None,
    report: Annotated[
        Path | None,
        Option(help="Also write a report with a map and a shortlist to this .html file."),
        Writes((".html",)),
    ] = None,
    language: o.Language = None,
    signature: o.Signature,
) -> None:
    """Rank candidate sites, with their radiation, PV yield and capacity.

    A column that is named like a plant's option or a term is that candidate's own value.

    Examples:
      koradmap rank --out districts.csv
      koradmap rank parcels.geojson --maps maps --dem dem.tif --max-slope 15 --by yield
      koradmap rank parcels.geojson --totals township --out ranked.gpkg --report ranked.html
    """
    from koradmap.output import tables
    from koradmap.siting.economics import terms_table
    from koradmap.siting.limits import Limits
    from koradmap.siting.rank import Candidates, rank_candidates

    language, byline = chosen_language(language), signature.byline(report)
    with captured_warnings(pass_on=True) as warned:
        ranking = rank_candidates(
            Candidates(candidates, layer, layer_crs),
            maps,
            Limits(**land),
            by=by,
            system=km.PVSystem(**system),
            finance=finance,
            totals=totals,
        )
        ranked = ranking.table
        tables.deliver(ranked, out)
        if finance and out:
            tables.deliver(terms_table(ranked), out.with_name(_TERMS.format(stem=out.stem)))
        if totals and out:
            tables.deliver(ranking.totals(), out.with_name(_TOTALS.format(stem=out.stem)))
        elif out and (earlier := out.with_name(_TOTALS.format(stem=out.stem))).exists():
            warn("{earlier} is that of an earlier run, as this one has made none.", earlier=earlier)
        if report:
            from koradmap.output.rank_report import write_rank_report

            write_rank_report(ranking, report, language=language, byline=byline, warnings=warned)
            say("Wrote {report}.", report=report)
    if finance:
        show(terms_in_words(ranked.attrs["terms"]))
    if totals and not out:
        show(ranking.totals().to_string(index=False))
    if "Copernicus" in ranked.attrs["credits"]:
        show(ranked.attrs["credits"])


def search(
    *,
    land: LandOptions,
    system: SystemOptions,
    region: o.Region = None,
    boundary: o.Boundary = None,
    maps: o.Maps = None,
    out: Annotated[
        Path,
        Option(help="A .gpkg file. The yield's GeoTIFF and a summary are written beside it."),
        Writes(LAYERS + TABLES, also=_SEARCH_FILES),
    ] = Path("search.gpkg"),
    by: Annotated[
        str, Option(metavar="yield|energy|radiation|lcoe|irr", help="The order.")
    ] = "yield",
    totals: Annotated[
        str | None, Option(metavar="district|township", help="Also write the sums of each.")
    ] = None,
    scheduler: o.Scheduler = None,
    layer_crs: o.LayerCrs = None,
    layer: o.Layer = None,
    finance: o.Finance = None,
    report: Annotated[
        Path | None,
        Option(help="Also write a report to print, with a map, to this .html file."),
        Writes((".html",)),
    ] = None,
    language: o.Language = None,
    signature: o.Signature,
) -> None:
    """Find every patch of usable land in a district, with its yield and capacity.

    Examples:
      koradmap search --region 부안 --dem auto --land-cover auto --max-slope 15 --min-area 5000
      koradmap search --boundary parcels.geojson --dem dem.tif --exclude lakes.gpkg --setback 50
      koradmap search --region 줄포면 --dem auto --max-slope 15 --report land.html
    """
    share_one_heap()
    from koradmap.output.search_report import land_table, write_search
    from koradmap.siting.limits import Limits
    from koradmap.siting.search import Where, find_patches

    language, where = chosen_language(language), Where(region, boundary, layer, layer_crs, totals)
    byline = signature.byline(report)
    with captured_warnings(pass_on=True) as warned:
        limits, plant = Limits(**land), km.PVSystem(**system)
        with cluster(scheduler):
            found = find_patches(
                where, maps, limits, by=by, system=plant, finance=finance, for_report=bool(report)
            )
        files, patches = write_search(found, out), found.patches
        say("Wrote {files}.", files=listed(files))
        if report:
            from koradmap.output.search_report import write_search_report

            write_search_report(
                found, report, language=language, by=by, warnings=warned, byline=byline
            )
            say("Wrote {report}.", report=report)
    if finance:
        show(terms_in_words(patches.attrs["terms"]))
    for row in land_table(found).itertuples():
        label = padded(in_words(_land_in_words(row.land)), 30)
        show(f"{label}{row.area_m2 / 1e6:12,.2f} km²{row.percent:7.1f}%")
    megawatts, gigawatt_hours = patches[["capacity_kw", "energy_mwh"]].sum() / 1000
    say(
        "Patches: {count:,}, with {megawatts:,.1f} MW and {gigawatt_hours:,.1f} GWh a year.",
        count=len(patches),
        megawatts=megawatts,
        gigawatt_hours=gigawatt_hours,
    )


def _land_in_words(row: str) -> str:
    """A row of `land_table`, such as "slope" or "exclusions: roads.gpkg"."""
    if row in ("whole area", "usable"):
        return Message(row)
    cause, _, which = row.partition(": ")
    if which:
        return Message(
            "  less {cause}: {which}",
            cause=Message(cause),
            which=which if cause == "exclusions" else Message(which),
        )
    return Message("  less {cause}", cause=Message(cause))


def terrain(
    *,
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
    from koradmap._core.files import check_space, publishing
    from koradmap.output.geotiff import refuse_maps_folder, write_terrain

    refuse_maps_folder(out)
    ground = km.terrain(
        dem, maps, albedo=albedo, layer_crs=layer_crs, region=region, boundary=boundary
    )
    check_space(out, ground["slope"].size * _TERRAIN_BYTES_PER_CELL)
    with publishing(out) as drafts, cluster(scheduler):
        write_terrain(ground, drafts)
        written = len(list(drafts.glob("*.tif")))
    say(
        "Wrote {written} GeoTIFFs of {size:,} cells to {out}.",
        written=written,
        size=ground["slope"].size,
        out=out,
    )


def site(
    *,
    system: SystemOptions,
    lat: Annotated[float | None, Option(help="Degrees north.")] = None,
    lon: Annotated[float | None, Option(help="Degrees east.")] = None,
    place: o.Place = None,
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
        float | None, Option(help="The modules' rating, for the report and for money.")
    ] = None,
    language: o.Language = None,
    finance: o.Finance = None,
    land_category: Annotated[
        str | None, Option(metavar="CATEGORY", help="For certificates: forest land earns fewer.")
    ] = None,
    signature: o.Signature,
    cash_flow: Annotated[
        Path | None,
        Option(help="Also write each year's accounts to this .xlsx or .csv file."),
        Writes((".xlsx", ".csv")),
    ] = None,
) -> None:
    """Assess one site: radiation, the best tilt, and PV yield as P50 and P90.

    Examples:
      koradmap site --place "전남 해남군 황산면 우항리"
      koradmap site --lat 35.16 --lon 126.85 --maps maps --tilt 20 --losses 10 --json
      koradmap site --lat 35.16 --lon 126.85 --dem auto --capacity-kw 500 --report site.html
      koradmap site --place "해남 우항리" --capacity-kw 500 --finance korea --report bank.html
    """
    from koradmap.siting.site import assess_site

    language = chosen_language(language)
    if plot and not dem:
        raise InputError("--plot draws the horizon, which needs heights. Give them with --dem.")
    byline = signature.byline(report or cash_flow)
    if cash_flow and not finance:
        raise InputError("`cash_flow` needs prices. Give `finance='korea'`, or your own.")
    with captured_warnings(pass_on=True) as warned:
        found = assess_site(
            lat,
            lon,
            maps,
            place=place,
            dem=dem or None,
            system=km.PVSystem(**system),
            layer_crs=layer_crs,
            finance=finance,
            capacity_kw=capacity_kw,
            land_category=land_category,
        )
        if report:
            from koradmap.output.site_report import Particulars, nearest_pyranometer, site_page
            from koradmap.places.addresses import find

            particulars = Particulars(
                project=byline.project,
                author=byline.author,
                middle_of=find(place).place if place else None,
                land_category=land_category,
                pyranometer=nearest_pyranometer(maps, found["lat"], found["lon"]),
                warnings=tuple(warned),
            )
            page = site_page("site.html", found, language, capacity_kw, particulars)
            with replacing(report) as draft:
                draft.write_text(page, "utf-8", errors="replace")  # a name in another encoding
            say("Wrote {report}.", report=report)
        if cash_flow:
            from koradmap.output.accounts import write_accounts

            write_accounts(found, cash_flow, language, project=byline.project, warnings=warned)
            say("Wrote {path}.", path=cash_flow)
        if plot or (dem and not report):
            from koradmap.output import charts, figures

            plot = plot or unused_name(Path("horizon.png"))
            figures.save(lambda ax: charts.horizon(found, ax=ax), plot)
            say("Drew the horizon in {plot}.", plot=plot)
    print(json.dumps(found, indent=1) if as_json else site_in_words(found))
