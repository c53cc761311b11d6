"""Vector layers and coordinates as users hold them."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from koradmap.errors import InputError, listed
from koradmap.files import PathLike
from koradmap.formats.coordinates import parse_crs

if TYPE_CHECKING:
    import geopandas as gpd

LAYER_SUFFIXES = {".gpkg", ".geojson", ".shp", ".fgb", ".kml", ".gml", ".zip"}


def is_layer(path: PathLike) -> bool:
    path = Path(path)
    if path.suffix.lower() not in (".json", ".parquet") or not path.is_file():
        return path.suffix.lower() in LAYER_SUFFIXES
    with path.open("rb") as file:
        head = file.read(4000)
        file.seek(max(path.stat().st_size - 100_000, 0))
        return b'"Feature' in head or b'"primary_column"' in file.read()


def read_layer(source: "PathLike | gpd.GeoDataFrame", crs: Any = None) -> "gpd.GeoDataFrame":
    """`crs` serves only where the layer names none."""
    import geopandas as gpd

    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    name = "The layer" if isinstance(source, gpd.GeoDataFrame) else str(source)
    layer = source if isinstance(source, gpd.GeoDataFrame) else _opened(Path(source))
    if not isinstance(layer, gpd.GeoDataFrame) or (layer.geometry.isna() | layer.is_empty).all():
        raise InputError(f"{name} has no shapes. Give a layer of points or polygons.")
    unnamed = layer.crs is None or layer.crs.name.lower().startswith("undefined")
    # GeoJSON is read as degrees even where it was written in metres.
    mislabelled = not unnamed and layer.crs.is_geographic and np.abs(layer.total_bounds).min() > 360
    if unnamed or mislabelled:
        if crs is None:
            raise InputError(
                f"{name} does not name its CRS{' (its numbers are not degrees)' * mislabelled}. "
                "Set it in your GIS, or give `layer_crs` (such as EPSG:5179)."
            )
        layer = layer.set_crs(parse_crs(crs), allow_override=True)
    return layer


def _opened(path: Path) -> Any:
    import geopandas as gpd
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if not path.exists():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        if path.suffix.lower() == ".parquet":
            return gpd.read_parquet(path)
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if len(layers) > 1:
            raise InputError(f"{path} has several layers ({listed(layers)}). Export the one meant.")
        options = {"layer": layers[0] if layers else None, "on_invalid": "fix"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's notes on what it mended
            if pyogrio.read_info(path, layer=options["layer"])["driver"] == "ESRI Shapefile":
                return _shapefile(path, options)
            return gpd.read_file(path, **options)
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError, OSError) as error:
        cause = str(error).split(";")[0]
        raise InputError(f"Cannot read the layer {path} ({cause}). Export it again.") from None


def _shapefile(path: Path, options: dict[str, Any]) -> Any:
    """Korean shapefiles seldom declare their code page, and GDAL then takes them for Latin-1."""
    import geopandas as gpd

    layer = gpd.read_file(path, **options)
    texts = [*layer.columns, *layer.select_dtypes(["object", "string"]).to_numpy().ravel()]
    joined = "\n".join(text for text in texts if isinstance(text, str))
    if joined.isascii() or max(joined) > "\xff" or path.with_suffix(".cpg").exists():
        return layer
    for encoding in ("utf-8", "cp949"):
        try:
            joined.encode("latin-1").decode(encoding)
        except UnicodeDecodeError as error:
            if error.reason != "incomplete multibyte sequence" and encoding == "utf-8":
                continue
        return gpd.read_file(path, encoding=encoding, **options)
    return layer
