"""Validated solar radiation maps of South Korea."""

import lazy_loader

from koradmap import gis_settings

__version__ = "1.1.0"

gis_settings.use_own_data()

# __init__.pyi lists the public names. Each loads on first use, so the command starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
