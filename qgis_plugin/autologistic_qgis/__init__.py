"""Autologistic for QGIS: Processing algorithms that run the command `autologistic`.

The plug-in needs only PyQGIS and the standard library. The numerical libraries, which bring a
GDAL of their own, stay in another process.
"""


def classFactory(iface):
    from .plugin import Plugin

    return Plugin(iface)
