"""Reads a layout's coordinates as metres on the ground, from other lengths, from degrees or from a map projection."""

import re
from collections.abc import Callable

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError, require
from fastppp._core.messages import argument, keyword, notice
from fastppp._core.types import Floats
from fastppp._files.cells import DEGREES, METRES_PER_UNIT, to_ascii, unit_named, words
from fastppp._files.layouts.columns import Meaning, Plan
from fastppp._files.layouts.formats import FeatureTable
from fastppp._files.tables import Table

# The WGS 84 ellipsoid.
_EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)

_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_DEGREE_RANGES = {"lat": (-90, 90), "lon": (-180, 360)}
_LARGEST_VALUE = 1e100
_FARTHEST_METRES = 500e3  # where the tangent plane shortens distances by 0.3%
_WIDEST_DEGREES = 0.2  # a site this many degrees across is about 20 km, and as many metres is no site at all
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d]+)")
_DECLARED_UNIT = re.compile(r"\bunits?\b[\s:=]+(\w+)", re.IGNORECASE)
_PART = r"(\d[\d.,]*+)\s*+"
_ANGLE = re.compile(
    rf"""([-+NSEW]?)\s*{_PART}(?:(?:[°º:]|DEG)\s*+)?(?:{_PART}['′:]?\s*+)?(?:{_PART}(?:"|″|'')?\s*+)?([NSEW]?)"""
)
# WGS 84, and datums whose degrees are as good for distances: NAD83, ETRS89, GDA94, GDA2020, CGCS2000, SIRGAS 2000.
_CRS_IN_DEGREES = re.compile(
    r"(?:CRS:?8[34]h?|WGS ?84|EPSG\b.*\b(?:4326|4979|4269|4258|4283|7844|4490|4674))$", re.IGNORECASE
)
_IF_PLANAR = (
    "if they are lengths on a flat plan, set " + keyword("columns", {"x": 1, "y": 2}) + " and " + keyword("unit")
)


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    if isinstance(unit, str):
        unit = unit_named(unit) or unit
    return checks.choice("unit", unit, list(METRES_PER_UNIT))


def positions(table: Table, plan: Plan, unit: str | None) -> Floats:
    """An (ends, rows, dimension) array."""
    meanings = {column: plan.meanings[column] for end in plan.coordinates for column in end}
    columns = list(meanings)
    first = meanings[columns[0]]
    scales = _scales(table, meanings, unit)

    def with_unit(cell: str, column: int, number: Callable[[str], float | None]) -> float | None:
        if meanings[column].axis in _HEMISPHERES:
            return _degrees_in(to_ascii(cell), _HEMISPHERES[meanings[column].axis], number)
        metres = _metres_in(cell, number)
        return None if metres is None else metres / scales[column]

    values = table.numbers(columns, with_unit)
    if isinstance(table, FeatureTable) and first.axis == "lon":
        _geometry_to_degrees(table, plan, values)
    for column, numbers in zip(columns, values.T, strict=True):
        _check_range(table, column, meanings[column].axis, numbers)
    values *= [scales[column] for column in columns]
    points = values.reshape(len(table), len(plan.coordinates), -1).transpose(1, 0, 2)
    lacking = np.flatnonzero(np.isnan(points).any(axis=(0, 2)))  # only a height may be absent
    if len(lacking):
        notice(
            f"{table.where(lacking[0])}: no height is given ({len(lacking):,} of {len(table):,} rows lack one), "
            f"so all heights are left out and the layout is {points.shape[2] - 1}-D"
        )
        points = points[..., :-1]
    if first.axis == "lon":
        return _projected(table, points)
    if unit is None and first.unit is None and len(plan.coordinates[0]) > 1:
        _check_not_degrees(table, np.concatenate(points[..., :2]))
    return points


def _metres_in(cell: str, number: Callable[[str], float | None]) -> float | None:
    """From a length with its own unit, such as "12 cm"."""
    parts = _WITH_UNIT.fullmatch(cell.strip()[:100])
    if parts is None:
        return None
    value = number(parts[1])
    unit = unit_named(parts[2])
    return value * METRES_PER_UNIT[unit] if value is not None and unit in METRES_PER_UNIT else None


def _degrees_in(cell: str, hemispheres: str, number: Callable[[str], float | None]) -> float | None:
    """From "45.2 N" or 5°43'28.2"E. `hemispheres` is "NS" or "EW"."""
    parts = _ANGLE.fullmatch(cell.strip().upper())
    if parts is None:
        return None
    sign = parts[1] + parts[5]
    if sign not in ("", "+", "-", *hemispheres):
        return None
    degrees, minutes, seconds = (number(part or "0") for part in parts.group(2, 3, 4))
    if degrees is None or minutes is None or seconds is None or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "S", "W") else 1)


def _check_range(table: Table, column: int, axis: str, numbers: Floats) -> None:
    if axis in _DEGREE_RANGES:
        low, high = _DEGREE_RANGES[axis]
        table.require(column, (numbers >= low) & (numbers <= high), f"in degrees, from {low} to {high}")
        return
    is_allowed = abs(numbers) <= _LARGEST_VALUE
    if axis == "z":
        is_allowed |= np.isnan(numbers)
    table.require(column, is_allowed, "a finite number")


def _scales(table: Table, meanings: dict[int, Meaning], unit: str | None) -> dict[int, float]:
    """Metres per unit of each column of lengths, and 1 for angles."""
    for column, meaning in meanings.items():
        _check_unit_of_heading(table, column, meaning, unit)
    own_units = {column: meaning.unit for column, meaning in meanings.items() if meaning.axis not in _HEMISPHERES}
    stated = set(filter(None, own_units.values()))
    bare = [column for column, own in own_units.items() if own is None]
    if unit and not bare and stated - {unit}:
        raise InputError(
            argument("unit") + f" is {unit!r}, but the header of {table.name} says {min(stated - {unit})!r}"
        )
    if bare and not unit:
        unit = _unit_in_file(table)
        if not unit and stated - {"m"}:
            found = f"{table.name}: {table.title(bare[0])} has no unit, unlike others"
            raise InputError(f"{found}; add it or set " + keyword("unit"))
    scales = dict.fromkeys(meanings, 1.0)
    return scales | {column: METRES_PER_UNIT[own or unit or "m"] for column, own in own_units.items()}


def _check_unit_of_heading(table: Table, column: int, meaning: Meaning, unit: str | None) -> None:
    fault = f"{table.name}: the unit of {table.title(column)} must be "
    if meaning.axis in _HEMISPHERES:
        if meaning.has_unknown_unit or meaning.unit not in (None, DEGREES):
            raise InputError(fault + "degrees")
        return
    # The user's unit may stand in for an unknown word in brackets, but not if that is part of a unit, as in (10 m).
    is_settled = unit and not meaning.unit
    if meaning.unit == DEGREES or (meaning.has_unknown_unit and not is_settled):
        raise InputError(f"{fault}one of {', '.join(METRES_PER_UNIT)}; set " + keyword("unit") + " if it has no other")


def _unit_in_file(table: Table) -> str | None:
    """The unit in a column of units, or in a line like "units: cm". Any other mention only earns a notice."""
    spellings = set(_DECLARED_UNIT.findall(table.preamble))
    for column, heading in enumerate(table.header or []):
        if words(heading) in (["unit"], ["units"]):
            spellings.update(table.texts(column))
    declared = set(filter(None, map(unit_named, spellings))) - {DEGREES}
    if len(declared) > 1:
        raise InputError(f"{table.name} mixes the units {sorted(declared)}; write each after its number, like 12 cm")
    if declared:
        (unit,) = declared
        if unit != "m":
            notice(f"{table.name} gives its unit as {unit}, so the coordinates are converted from that")
        return unit
    mentioned = [word for word in words(table.preamble) if unit_named(word) in ("cm", "mm", "km", "ft", "yd")]
    if mentioned:
        found = f"{table.name} mentions {mentioned[0]!r}, but its coordinates are taken as metres"
        notice(f"{found}; set " + keyword("unit") + " if need be")
    return None


def _check_not_degrees(table: Table, points: Floats) -> None:
    """Degrees under x and y are a tiny site, far from its origin, and given more finely than to a centimetre."""
    sizes = abs(points).max(axis=0)
    span = np.ptp(points, axis=0).max()
    is_tiny_and_far = 0 < span < 10 * _WIDEST_DEGREES and 5 * span < sizes.max()
    is_in_range = sizes.max() <= 180 and sizes.min() <= 90
    is_fine = not np.allclose(points, points.round(2), rtol=0, atol=1e-9)
    if is_tiny_and_far and is_in_range and is_fine:
        message = (
            f"{table.where(0)}: the coordinates span only {span:.2g} and look like degrees; set "
            + keyword("columns")
            + " to name them, such as ['lat', 'lon'], or set "
            + keyword("unit")
            + " to 'm' if they are metres"
        )
        if span < _WIDEST_DEGREES:
            raise InputError(message)
        notice(message)


def _geometry_to_degrees(table: FeatureTable, plan: Plan, values: Floats) -> None:
    """In place. Any coordinates that come from properties stay as they are."""
    ends = values.reshape(len(table), len(plan.coordinates), -1)
    for end, columns in enumerate(plan.coordinates):
        from_geometry = [column for column in columns if column < table.geometry_width]
        if len(from_geometry) < 2:
            continue
        points = ends[:, end, : len(from_geometry)]
        for axis in 0, 1:
            table.require(columns[axis], np.isfinite(points[:, axis]), "a finite number")
        if table.crs is None:
            if (abs(points[:, :2]) > [360, 90]).any():
                raise InputError(
                    f"{table.name}: with no crs, coordinates must be longitude and latitude, and these are out of "
                    'range. Name their projection, as in "crs": "EPSG:32632", or ' + _IF_PLANAR
                )
        elif not _CRS_IN_DEGREES.search(table.crs):
            points[:] = _unprojected(points, table.crs, table.name)


def _unprojected(points: Floats, crs: str, name: str) -> Floats:
    """As longitude, latitude and any metres of altitude, since distances on a map are not those on the ground."""
    pyproj = require("pyproj", extra="geo", purpose=f"{name}, whose crs is {crs},")
    unknown = InputError(
        f"{name}: the crs {crs!r} is no known map projection. Name one like 'EPSG:32632' for the coordinates, or "
        + _IF_PLANAR
    )
    if not re.search(r"[:\[]|\+proj", crs):  # PROJ would take a bare word for whichever name is most like it
        raise unknown
    try:
        system = pyproj.CRS(crs)
        if not (system.is_projected or system.is_geographic):
            raise unknown
        transformer = pyproj.Transformer.from_crs(system.to_2d(), "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise unknown from None
    flat = points[:, :2]
    if system.is_projected and (abs(flat) <= [180, 90]).all() and 0 < np.ptp(flat, axis=0).max() < _WIDEST_DEGREES:
        raise InputError(f"{name}: the coordinates look like degrees, but the crs is {crs}: remove it if they are")
    converted = points.copy()
    converted[:, :2] = np.transpose(transformer.transform(*flat.T.tolist()))
    if np.isinf(converted).any():
        raise InputError(f"{name}: some coordinates lie outside the map of the crs {crs}; correct it, or " + _IF_PLANAR)
    # A system with no axis for heights is taken to give them in the unit of its lengths.
    has_height_axis = len(system.axis_info) == 3
    if points.shape[1] == 3 and (has_height_axis or system.is_projected):
        last_axis = system.axis_info[-1]
        converted[:, 2] *= last_axis.unit_conversion_factor
        if not has_height_axis and last_axis.unit_conversion_factor != 1:
            notice(f"{name}: heights are taken to be in the unit of the crs, {last_axis.unit_name}")
    return converted


def _projected(table: Table, points: Floats) -> Floats:
    """Degrees as metres east, north and up."""
    flat = np.concatenate(points)
    dimension = flat.shape[1]
    altitudes = flat[:, 2] if dimension == 3 else np.zeros(len(flat))
    local = _east_north_up(flat[:, 0], flat[:, 1], altitudes)
    distances = np.linalg.norm(local, axis=1)
    if distances.max() > _FARTHEST_METRES:
        row = int(distances.argmax()) % len(table)
        message = (
            f"{table.where(row)}: {distances.max() / 1e3:,.0f} km from the middle of the layout, where at most "
            f"{_FARTHEST_METRES / 1e3:.0f} km can be projected; is it a missing GPS fix?"
        )
        raise InputError(message + " Or " + _IF_PLANAR if isinstance(table, FeatureTable) else message)
    notice(f"{table.name}: latitude and longitude are projected to metres east and north of the layout's middle")
    return local[:, :dimension].reshape(points.shape)


def _east_north_up(longitude: Floats, latitude: Floats, altitude: Floats) -> Floats:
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


def _verticals(longitude: Floats, latitude: Floats) -> Floats:
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def _earth_centred(verticals: Floats, altitude: Floats | float) -> Floats:
    curvature_radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * verticals[..., 2:] ** 2)
    return verticals * (curvature_radius * [1, 1, 1 - _ECCENTRICITY_SQUARED] + altitude)
