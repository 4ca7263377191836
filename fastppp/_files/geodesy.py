"""Latitude and longitude to local metres, on the WGS 84 ellipsoid."""

import re
from collections.abc import Callable

import numpy as np

from fastppp._core.types import Floats

_EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)

_PART = r"(\d[\d.,]*+)\s*+"
_ANGLE = re.compile(
    rf"""([-+NSEW]?)\s*{_PART}(?:(?:[°º:]|DEG)\s*+)?(?:{_PART}['′:]?\s*+)?(?:{_PART}(?:"|″|'')?\s*+)?([NSEW]?)"""
)


def parse_angle(text: str, hemispheres: str, number: Callable[[str], float | None]) -> float | None:
    """Degrees from "45.2 N" or 5°43'28.2"E. `hemispheres` is "NS" or "EW"."""
    parts = _ANGLE.fullmatch(text.strip().upper())
    if parts is None or (sign := parts[1] + parts[5]) not in ("", "+", "-", *hemispheres):
        return None
    degrees, minutes, seconds = (number(part or "0") for part in parts.group(2, 3, 4))
    if degrees is None or minutes is None or seconds is None or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "S", "W") else 1)


def _verticals(longitude: Floats, latitude: Floats) -> Floats:
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def _earth_centred(verticals: Floats, altitude: Floats | float) -> Floats:
    curvature_radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * verticals[..., 2:] ** 2)
    return verticals * (curvature_radius * [1, 1, 1 - _ECCENTRICITY_SQUARED] + altitude)


def east_north_up(longitude: Floats, latitude: Floats, altitude: Floats) -> Floats:
    """(n, 3) metres from the middle of the points, at altitude 0. A rigid motion: straight distances are exact.

    Only directions are averaged, never angles, so the antimeridian and the poles are like anywhere else.
    """
    verticals = _verticals(np.radians(longitude), np.radians(latitude))
    x, y, z = verticals.mean(axis=0)
    middle_longitude = np.arctan2(y, x)
    up = _verticals(middle_longitude, np.arctan2(z, np.hypot(x, y)))
    east = np.array([-np.sin(middle_longitude), np.cos(middle_longitude), 0])
    offsets = _earth_centred(verticals, altitude[:, None]) - _earth_centred(up, 0.0)
    return offsets @ np.column_stack([east, np.cross(up, east), up])
