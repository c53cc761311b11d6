"""A loopback server in the place of the stores of heights and land cover."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import rasterio
from rasterio.warp import reproject


def geotiff(values, transform, **profile):
    with rasterio.MemoryFile() as memory:
        size = {
            "height": values.shape[0],
            "width": values.shape[1],
            "count": 1,
            "dtype": values.dtype,
        }
        with memory.open(
            "GTiff",
            crs=4326,
            transform=transform,
            tiled=True,
            compress="deflate",
            **size,
            **profile,
        ) as tile:
            tile.write(values, 1)
        return memory.read()


def tile_grid(south, west, cells):
    """As in the Copernicus DEM, the cells' centres lie on whole degrees."""
    return rasterio.Affine(1 / cells, 0, west - 0.5 / cells, 0, -1 / cells, south + 1 + 0.5 / cells)


def rolling_hills(south, west, cells=600):
    lon, lat = tile_grid(south, west, cells) @ (np.mgrid[:cells, :cells][::-1] + 0.5)
    return (400 + 300 * np.sin(lon * 150) * np.cos(lat * 110)).astype("float32")


def cut_from(path, south, west, cells=3600):
    heights = np.zeros((cells, cells), "float32")
    with rasterio.open(path) as source:
        grid = {
            "dst_transform": tile_grid(south, west, cells),
            "dst_crs": "EPSG:4326",
            "dst_nodata": 0,
        }
        reproject(
            rasterio.band(source, 1), heights, resampling=rasterio.enums.Resampling.bilinear, **grid
        )
    return heights


def garbled(tile, at=None):
    """Of the same length, with one bit wrong."""
    wrong = bytearray(tile)
    wrong[len(tile) // 2 if at is None else at] ^= 4
    return bytes(wrong)


class FakeStores(ThreadingHTTPServer):
    """`heights` gives a tile's array, or None for sea. `scripted` replies come first."""

    def __init__(self, heights=rolling_hills):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.heights, self.calls, self.scripted = heights, [], []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def tile(self, path):
        south, west = map(int, re.search(r"N(\d\d)(?:_00_)?E(\d+)", path).groups())
        if "WorldCover" in path:  # stripes of crops and trees, each 0.01° wide
            classes = np.tile(np.array([40, 10], "uint8"), (30, 150))
            return geotiff(classes, rasterio.Affine(0.01, 0, west, 0, -0.1, south + 3), nodata=0)
        heights = self.heights(south, west)
        return None if heights is None else geotiff(heights, tile_grid(south, west, len(heights)))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.calls.append(self.path)
        fault = self.server.scripted.pop(0) if self.server.scripted else None
        body = self.server.tile(self.path)
        if fault == "garbled":
            body = garbled(body)
        if fault == "another tile":
            body = self.server.tile("N37E128")
        self.send_response(fault if isinstance(fault, int) else 200 if body else 404)
        body = b"<html>Sign in</html>" if fault == "page" else body or b"NoSuchKey"
        if fault != "cut silently":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-100] if fault in ("cut", "cut silently") else body)

    def log_message(self, *_):
        pass
