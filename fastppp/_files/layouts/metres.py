"""Reads a layout's coordinates, in whatever units they have, as metres."""

import re
from collections.abc import Callable

import numpy as np

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import Floats
from fastppp._files import geodesy
from fastppp._files.headings import DEGREES, METRES_PER_UNIT, unit_named, words
from fastppp._files.layouts import projections
from fastppp._files.layouts.columns import Plan
from fastppp._files.layouts.geojson import FeatureTable
from fastppp._files.numbers import to_ascii
from fastppp._files.tables import Table
from fastppp._files.text import notice

_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_DEGREE_RANGES = {"lat": (-90, 90), "lon": (-180, 360)}
_LARGEST_VALUE = 1e100
_FARTHEST_METRES = 500e3  # where the tangent plane shortens distances by 0.3%
_WIDEST_DEGREES = 0.2  # a site this many degrees across is about 20 km, and as many metres is no site at all
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d]+)")
_DECLARED_UNIT = re.compile(r"\bunits?\b[\s:=]+(\w+)", re.IGNORECASE)


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    return checks.choice("unit", (unit_named(unit) or unit) if isinstance(unit, str) else unit, list(METRES_PER_UNIT))


def positions(table: Table, plan: Plan, unit: str | None) -> Floats:
    """An (ends, rows, dimension) array."""
    columns = [column for end in plan.coordinates for column in end]
    axes = {column: plan.meanings[column].axis for column in columns}
    scales = _scales(table, plan, columns, unit)

    def with_unit(cell: str, column: int, number: Callable[[str], float | None]) -> float | None:
        if axes[column] in _HEMISPHERES:
            return geodesy.parse_angle(to_ascii(cell), _HEMISPHERES[axes[column]], number)
        parts = _WITH_UNIT.fullmatch(cell.strip()[:100])
        if parts and (own := unit_named(parts[2])) in METRES_PER_UNIT and (value := number(parts[1])) is not None:
            return value * METRES_PER_UNIT[own] / scales[column]
        return None

    values = table.numbers(columns, with_unit)
    if isinstance(table, FeatureTable) and axes[columns[0]] == "lon":
        _geometry_to_degrees(table, plan, values)
    for column, numbers in zip(columns, values.T, strict=True):
        _check_range(table, column, axes[column], numbers)
    values *= [scales[column] for column in columns]
    points = values.reshape(len(table), len(plan.coordinates), -1).transpose(1, 0, 2)
    if np.isnan(points).any():
        gaps = np.flatnonzero(np.isnan(points).any(axis=(0, 2)))
        notice(
            f"{table.where(gaps[0])}: no height is given ({len(gaps):,} of {len(table):,} rows lack one), "
            f"so all heights are left out and the layout is {points.shape[2] - 1}-D"
        )
        points = points[..., :-1]
    if axes[columns[0]] == "lon":
        return _projected(table, points)
    if unit is None and plan.meanings[columns[0]].unit is None and len(plan.coordinates[0]) > 1:
        _check_not_degrees(table, points[..., :2].reshape(-1, min(points.shape[2], 2)))
    return points


def _geometry_to_degrees(table: FeatureTable, plan: Plan, values: Floats) -> None:
    """In place. Any coordinates that come from properties stay as they are."""
    ends = values.reshape(len(table), len(plan.coordinates), -1)
    for end, columns in enumerate(plan.coordinates):
        points = ends[:, end, : sum(column < table.geometry_width for column in columns)]
        if points.shape[1] < 2:
            continue
        for column, numbers in zip(columns, points.T[:2], strict=False):
            table.require(column, np.isfinite(numbers), "a finite number")
        if table.crs is not None:
            points[:] = projections.in_degrees(points, table.crs, table.name)
        elif np.abs(points[:, 1]).max() > 90 or np.abs(points[:, 0]).max() > 360:
            raise InputError(
                f"{table.name}: with no crs, coordinates must be longitude and latitude, and these are out of range. "
                f"""Name their projection, as in "crs": "EPSG:32632", or {projections.PLANAR_ADVICE}"""
            )


def _check_range(table: Table, column: int, axis: str, numbers: Floats) -> None:
    if axis in _DEGREE_RANGES:
        low, high = _DEGREE_RANGES[axis]
        table.require(column, (numbers >= low) & (numbers <= high), f"in degrees, from {low} to {high}")
    else:
        table.require(column, (abs(numbers) <= _LARGEST_VALUE) | (np.isnan(numbers) & (axis == "z")), "a finite number")


def _scales(table: Table, plan: Plan, columns: list[int], unit: str | None) -> dict[int, float]:
    """Metres per unit of each column of lengths, and 1 for angles."""
    units = {}
    for column in columns:
        meaning = plan.meanings[column]
        angle = meaning.axis in _HEMISPHERES
        if (meaning.unit and (meaning.unit == DEGREES) != angle) or (
            meaning.unknown_unit and (angle or meaning.unit or not unit)
        ):
            allowed = "degrees" if angle else f"one of {', '.join(METRES_PER_UNIT)}; set unit= if it has no other"
            raise InputError(f"{table.name}: the unit of {table.title(column)} must be {allowed}")
        if not angle:
            units[column] = meaning.unit
    stated = set(filter(None, units.values()))
    bare = [column for column, own in units.items() if own is None]
    if unit and not bare and stated - {unit}:
        raise InputError(f"unit is {unit!r}, but the header of {table.name} says {min(stated - {unit})!r}")
    if bare and not unit:
        unit = _unit_in_file(table)
        if not unit and stated - {"m"}:
            raise InputError(f"{table.name}: {table.title(bare[0])} has no unit, unlike others; add it or set unit=")
    return dict.fromkeys(columns, 1.0) | {column: METRES_PER_UNIT[own or unit or "m"] for column, own in units.items()}


def _unit_in_file(table: Table) -> str | None:
    """The unit in a column of units, or in a line like "units: cm". Any other mention only earns a notice."""
    declared = {unit for word in _DECLARED_UNIT.findall(table.preamble) if (unit := unit_named(word))}
    for column, heading in enumerate(table.header or []):
        if words(heading) in (["unit"], ["units"]):
            declared |= {unit for text in set(table.texts(column)) if (unit := unit_named(text))}
    declared -= {DEGREES}
    if len(declared) > 1:
        raise InputError(f"{table.name} mixes the units {sorted(declared)}; write each after its number, like 12 cm")
    if declared:
        if declared != {"m"}:
            notice(f"{table.name} gives its unit as {min(declared)}, so the coordinates are converted from that")
        return min(declared)
    mentioned = [word for word in words(table.preamble) if unit_named(word) in ("cm", "mm", "km", "ft", "yd")]
    if mentioned:
        notice(f"{table.name} mentions {mentioned[0]!r}, but its coordinates are taken as metres; set unit= if need be")
    return None


def _check_not_degrees(table: Table, points: Floats) -> None:
    sizes = np.sort(abs(points).max(axis=0))
    span = np.ptp(points, axis=0).max()
    finely_given = not np.allclose(points, points.round(2), rtol=0, atol=1e-9)
    if 0 < span < 10 * _WIDEST_DEGREES and 5 * span < sizes[-1] <= 180 and sizes[0] <= 90 and finely_given:
        message = (
            f"{table.where(0)}: the coordinates span only {span:.2g} and look like degrees; set columns= to name them, "
            "such as ['lat', 'lon'], or set unit= to 'm' if they are metres"
        )
        if span < _WIDEST_DEGREES:
            raise InputError(message)
        notice(message)


def _projected(table: Table, points: Floats) -> Floats:
    ends, rows, dimension = points.shape
    flat = points.reshape(-1, dimension)
    local = geodesy.east_north_up(flat[:, 0], flat[:, 1], flat[:, 2] if dimension == 3 else np.zeros(len(flat)))
    distances = np.linalg.norm(local, axis=1)
    if distances.max() > _FARTHEST_METRES:
        planar = f" Or {projections.PLANAR_ADVICE}" if isinstance(table, FeatureTable) else ""
        raise InputError(
            f"{table.where(int(distances.argmax()) % rows)}: {distances.max() / 1e3:,.0f} km from the middle of the "
            f"layout, where at most {_FARTHEST_METRES / 1e3:.0f} km can be projected; is it a missing GPS fix?{planar}"
        )
    notice(f"{table.name}: latitude and longitude are projected to metres east and north of the layout's middle")
    return local[:, :dimension].reshape(ends, rows, dimension)
