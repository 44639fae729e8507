"""From QGIS's layers to files that the program can read, with just what QGIS shows."""

from __future__ import annotations

import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from qgis.core import (
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from .program.processes import CancelledError


def covariate_name(layer: QgsRasterLayer) -> str:
    """The layer's name, with an underscore for each run of spaces and signs."""
    name, file = layer.name(), Path(layer.source())
    # QGIS names a raster that was given by its path after the file, up to the first dot.
    if name in (file.name, file.name.partition(".")[0]) and layer.project() is None:
        name = file.stem
    return re.sub(r"[^\w.]+", "_", name).strip("_.") or "raster"


def _file_stem(name: str) -> str:
    """The program's messages name the file, so it is called after the layer."""
    return re.sub(r"[\W_]+", "_", name).strip("_")[:60] or "layer"


def features_file(
    source: QgsProcessingFeatureSource,
    folder: Path,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> str:
    """Copy the features to a GeoPackage.

    A layer's own file would lack its selection, filter, edits, joins and virtual fields.
    """
    path, name = folder / f"{_file_stem(source.sourceName())}.gpkg", source.sourceName()
    taken = {each.lower() for each in source.fields().names()}
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "features", "UTF-8"
    # A field called fid stays a plain field: as the key, it would reorder the rows.
    options.layerOptions = [
        f"FID={free_name('fid', taken)}",
        f"GEOMETRY_NAME={free_name('geom', taken)}",
        "SPATIAL_INDEX=NO",
    ]
    has_shapes = source.wkbType() != QgsWkbTypes.Type.NoGeometry
    writer = QgsVectorFileWriter.create(
        str(path),
        source.fields(),
        # Any type of shape is allowed, so that none is converted.
        QgsWkbTypes.Type.Unknown if has_shapes else QgsWkbTypes.Type.NoGeometry,
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    count = 0
    try:
        _check_written(writer, name)
        # The program repairs invalid polygons, and names them.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            if feedback.isCanceled():
                raise CancelledError
            writer.addFeature(feature, QgsFeatureSink.Flag.FastInsert)
            _check_written(writer, name)
            count += 1
    finally:
        # Deleting the writer closes the file.
        del writer
    if not count:
        raise QgsProcessingException(
            f"'{name}' has no features. Look at its filter, and at “Selected features only”."
        )
    feedback.pushInfo(f"Using {count:,} features of '{name}'.")
    return path.as_posix()


def _check_written(writer: QgsVectorFileWriter, name: str) -> None:
    if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
        raise QgsProcessingException(
            f"Cannot copy '{name}' to QGIS's temporary folder: {writer.errorMessage()}"
        )


def free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


def raster_file(
    layer: QgsRasterLayer,
    folder: Path,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> str:
    """The raster's own file; or a copy, if it has none, or QGIS was told more about it."""
    provider = layer.dataProvider()
    bands = range(1, layer.bandCount() + 1)
    is_amended = layer.crs() != provider.crs() or any(map(provider.userNoDataValues, bands))
    if layer.providerType() == "gdal" and not is_amended:
        netcdf = re.fullmatch(r'NETCDF:"?(.+?)"?(:[^:"]+)', layer.source())
        path, variable = netcdf.groups() if netcdf else (layer.source(), "")
        if os.path.exists(path):  # noqa: PTH110  (an address may be no valid path)
            return Path(path).absolute().as_posix() + variable
    if not provider.xSize():
        raise QgsProcessingException(
            f"'{layer.name()}' is a picture from a web service, and has no cells with values. "
            "Download the data as a GeoTIFF, and use that."
        )
    feedback.pushInfo(f"Copying '{layer.name()}', with the CRS and no-data values that QGIS has.")
    if layer.renderer() is not None and layer.renderer().type() == "paletted":
        feedback.pushWarning(
            f"'{layer.name()}' is drawn as classes, but its copy holds plain numbers. If they are "
            "classes, choose it under “Rasters whose numbers are classes”."
        )
    return _copied(layer, folder / f"{_file_stem(layer.name())}.tif", context)


def _copied(layer: QgsRasterLayer, path: Path, context: QgsProcessingContext) -> str:
    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    pipe, nuller = QgsRasterPipe(), QgsRasterNuller()
    pipe.set(provider.clone())
    for band in bands:
        nuller.setNoData(band, provider.userNoDataValues(band))
    pipe.insert(1, nuller)
    size = provider.xSize(), provider.ySize()
    error = QgsRasterFileWriter(str(path)).writeRaster(
        pipe, *size, provider.extent(), layer.crs(), context.transformContext()
    )
    if error != QgsRasterFileWriter.WriterError.NoError:
        raise QgsProcessingException(
            f"Cannot copy '{layer.name()}' to QGIS's temporary folder. Is the disk full?"
        )
    # The writer drops the bands' names, which QGIS shows as in "Band 2: bio12".
    sidecar = Element("PAMDataset")
    for band in bands:
        name = provider.generateBandName(band).partition(": ")[2]
        SubElement(SubElement(sidecar, "PAMRasterBand", band=str(band)), "Description").text = name
    Path(f"{path}.aux.xml").write_text(tostring(sidecar, encoding="unicode"), encoding="utf-8")
    return path.as_posix()
