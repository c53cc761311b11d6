"""Validated solar radiation maps of South Korea. docs/python.md lists all that is public."""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

# Each name loads its module on first use, so that the command line starts at once.
_MODULES = {
    "errors": "KoradmapError InputError OutputError ServiceError KoradmapWarning",
    "records.reading": "read",
    "records.downloading": "download",
    "quality.checking": "check",
    "models.applying": "fit estimate clearness_table",
    "models.comparing": "compare",
    "models.fitted": "FittedModel load_model",
    "models.forecasting": "forecast",
    "models.registry": "list_models",
    "kriging.variogram": "Variogram",
    "kriging.ordinary": "ordinary_kriging fit_variogram",
    "mapping.maps": "make_maps",
    "mapping.dataset": "open_maps",
    "mapping.means": "climatology",
    "mapping.validation": "cross_validate validation_scores",
    "siting.site": "assess_site",
    "siting.ranking": "rank",
    "siting.relief": "terrain",
    "siting.pv": "PVSystem",
    "export.epw": "export_epw",
    "export.geotiff": "export_geotiffs",
    "export.netcdf": "export_netcdf",
    "export.zarr": "export_zarr",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_SUBMODULES = ("datasets", "plot")
__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"koradmap.{_HOMES[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"koradmap.{name}")
    raise AttributeError(f"module 'koradmap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
