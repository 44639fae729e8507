"""Made-up files: squares in UTM, and rasters in longitude and latitude."""

import math
import random
import struct

from osgeo import gdal, ogr, osr

gdal.UseExceptions()
ROWS, COLUMNS, SIDE = 10, 12, 5000
WEST, SOUTH = 470_000, 5_540_000
#: The links of the squares. One more square, the last, is an island.
LINKS = ROWS * (COLUMNS - 1) + COLUMNS * (ROWS - 1)
SITES = ROWS * COLUMNS + 1
_PIXELS = (50, 30)
_TRANSFORM = (14.5, 0.025, 0, 50.6, 0, -0.025)


def _crs(code):
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(code)
    return crs


class Landscape:
    def __init__(self, folder):
        self.folder, self.sites = folder, folder / "survey.gpkg"
        self.temp = self.raster("temp", lambda row, col: 5 + col / 5 + math.sin(row))
        self.future = self.raster("temp_2080", lambda row, col: 7 + col / 5 + math.sin(row))
        self.rain = self.raster("rain", lambda row, col: 600 + 90 * math.cos(row / 4))
        self._write_sites()

    def raster(self, name, *bands, band_names=()):
        path, (width, height) = self.folder / f"{name}.tif", _PIXELS
        file = gdal.GetDriverByName("GTiff").Create(
            str(path), width, height, len(bands), gdal.GDT_Float64
        )
        file.SetGeoTransform(_TRANSFORM)
        file.SetProjection(_crs(4326).ExportToWkt())
        for number, value in enumerate(bands, 1):
            cells = [value(row, col) for row in range(height) for col in range(width)]
            packed = struct.pack(f"{len(cells)}d", *cells)
            file.GetRasterBand(number).WriteRaster(0, 0, width, height, packed)
        for number, band_name in enumerate(band_names, 1):
            file.GetRasterBand(number).SetDescription(band_name)
        file.FlushCache()
        return path

    def series(self):
        """A front that moves east over five years: by square and year, and with a field a year."""
        rng, years = random.Random(2), range(2019, 2024)
        source = ogr.Open(str(self.sites))
        paths = self.folder / "long.gpkg", self.folder / "wide.gpkg"
        files = [ogr.GetDriverByName("GPKG").CreateDataSource(str(path)) for path in paths]
        long, wide = (file.CreateLayer("squares", _crs(32633), ogr.wkbPolygon) for file in files)
        for layer, names in ((long, ["year", "found"]), (wide, [f"found_{y}" for y in years])):
            layer.CreateField(ogr.FieldDefn("code", ogr.OFTString))
            for name in names:
                layer.CreateField(ogr.FieldDefn(name, ogr.OFTInteger))
        for square in source.GetLayer(0):
            column = (square.geometry().GetEnvelope()[0] - WEST) / SIDE
            found = {year: int(rng.gauss(column, 2) < 1.3 * (year - 2017)) for year in years}
            rows = [(long, {"year": year, "found": state}) for year, state in found.items()]
            rows.append((wide, {f"found_{year}": state for year, state in found.items()}))
            for layer, values in rows:
                feature = ogr.Feature(layer.GetLayerDefn())
                for name, value in {"code": square["code"], **values}.items():
                    feature.SetField(name, value)
                feature.SetGeometry(square.geometry())
                layer.CreateFeature(feature)
        return paths

    def _write_sites(self):
        rng = random.Random(1)
        file = ogr.GetDriverByName("GPKG").CreateDataSource(str(self.sites))
        layer = file.CreateLayer("squares", _crs(32633), ogr.wkbPolygon)
        kinds = dict.fromkeys(("row", "wren", "jay", "nowhere", "soil"), ogr.OFTInteger)
        for name, kind in {"code": ogr.OFTString, "tree cover": ogr.OFTReal, **kinds}.items():
            layer.CreateField(ogr.FieldDefn(name, kind))
        places = [(row, col) for row in range(ROWS) for col in range(COLUMNS)] + [(0, COLUMNS + 1)]
        for number, (row, col) in enumerate(places):
            feature = ogr.Feature(layer.GetLayerDefn())
            chance = 1 / (1 + math.exp((5.5 - col) / 3))
            values = {"code": f"{number:04d}", "row": row, "nowhere": 0, "soil": rng.randrange(3)}
            values |= {"wren": int(rng.random() < chance), "jay": int(rng.random() > chance)}
            for name, value in {**values, "tree cover": rng.random()}.items():
                feature.SetField(name, value)
            x, y = WEST + col * SIDE, SOUTH + row * SIDE
            ring = [(x, y), (x + SIDE, y), (x + SIDE, y + SIDE), (x, y + SIDE), (x, y)]
            corners = ", ".join(f"{east} {north}" for east, north in ring)
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POLYGON (({corners}))"))
            layer.CreateFeature(feature)
        file.FlushCache()
