"""Turns coordinates in a map projection back into degrees, since distances on a map are not those on the ground."""

import re

import numpy as np

from fastppp._core.errors import InputError
from fastppp._core.extras import require
from fastppp._core.types import Floats
from fastppp._files.text import notice

# WGS 84, and datums whose degrees are as good for distances: NAD83, ETRS89, GDA94, GDA2020, CGCS2000, SIRGAS 2000.
_DEGREES = re.compile(r"(?:CRS:?8[34]h?|WGS ?84|EPSG\b.*\b(?:4326|4979|4269|4258|4283|7844|4490|4674))$", re.IGNORECASE)
PLANAR_ADVICE = "if they are lengths on a flat plan, set columns={'x': 1, 'y': 2} and unit="


def in_degrees(points: Floats, crs: str, name: str) -> Floats:
    """(..., 2 or 3) points as longitude, latitude and metres of altitude."""
    if _DEGREES.search(crs):
        return points
    pyproj = require("pyproj", extra="geo", purpose=f"{name}, whose crs is {crs},")
    try:
        if not re.search(r"[:\[]|\+proj", crs):  # PROJ would take a bare word for whichever name is most like it
            raise pyproj.exceptions.CRSError(crs)
        system = pyproj.CRS(crs)
        if not (system.is_projected or system.is_geographic):
            raise pyproj.exceptions.CRSError(crs)
        transformer = pyproj.Transformer.from_crs(system.to_2d(), "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{name}: the crs {crs!r} is no known map projection. Name one like 'EPSG:32632' for the coordinates, or "
            f"{PLANAR_ADVICE}"
        ) from None
    flat = points[..., :2].reshape(-1, 2)
    if system.is_projected and (np.abs(flat) <= [180, 90]).all() and 0 < np.ptp(flat, axis=0).max() < 0.2:
        raise InputError(f"{name}: the coordinates look like degrees, but the crs is {crs}: remove it if they are")
    converted = points.copy()
    converted[..., :2] = np.reshape(np.transpose(transformer.transform(*flat.T.tolist())), (*points.shape[:-1], 2))
    if np.isinf(converted).any():
        raise InputError(
            f"{name}: some coordinates lie outside the map of the crs {crs}; correct it, or {PLANAR_ADVICE}"
        )
    heights = system.axis_info[-1]
    if points.shape[-1] == 3 and (system.is_projected or len(system.axis_info) == 3):
        converted[..., 2] *= heights.unit_conversion_factor
        if len(system.axis_info) == 2 and heights.unit_conversion_factor != 1:
            notice(f"{name}: heights are taken to be in the unit of the crs, {heights.unit_name}")
    return converted
