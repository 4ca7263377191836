"""Points and two-point lines in GeoJSON, or points in Esri's JSON, with their coordinate reference system."""

import re
from dataclasses import dataclass
from typing import Any

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._files.tables import Table, records
from fastppp._files.tables.table import as_cell
from fastppp._files.text import notice

_AXES = ("longitude", "latitude", "altitude")
_HAS_GEOMETRY = re.compile(r'"geometry"\s*:\s*\{')


@dataclass
class FeatureTable(Table):
    """The first `geometry_width` columns come from the geometry, and the rest are properties."""

    geometry_width: int = 0
    crs: str | None = None


def has_features(text: str, name: str) -> bool:
    return records.is_json(text, name) and bool(_HAS_GEOMETRY.search(text))


def read(text: str, name: str) -> FeatureTable | None:
    """None if the file is some other JSON."""
    holder = _collection(records.parse(text, name))
    features = holder.get("features")
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        return None
    geometries = [_member(feature, "geometry") for feature in features]
    if not any("coordinates" in shape or ("x" in shape and "spatialReference" in holder) for shape in geometries):
        return None
    vertices = [_vertices(geometry) for geometry in geometries]
    ends = ("",) if any(len(points) == 1 for points in vertices) else ("tx ", "rx ")
    kept = [row for row, points in enumerate(vertices) if len(points) == len(ends) or not geometries[row]]
    if not any(vertices[row] for row in kept):
        raise InputError(f"{name} must have a Point for each node, or a LineString of two points for each link")
    if len(kept) < len(features):
        used = "points" if len(ends) == 1 else "lines of two points"
        notice(f"{name}: only the {used} are used, which leaves out {len(features) - len(kept):,} of its features")

    axes = _AXES[: 3 if any(len(point) > 2 for row in kept for point in vertices[row]) else 2]
    own = [end + axis for end in ends for axis in axes]
    rows = [
        _properties(features[row], own)
        | {
            end + axis: x
            for end, point in zip(ends, vertices[row], strict=False)
            for axis, x in zip(axes, point, strict=False)
        }
        for row in kept
    ]
    header = list(dict.fromkeys([*own, *(key for row in rows for key in row)]))
    limits.TABLE_SIZE.check(name, len(header) * len(rows))
    cells = [as_cell(row.get(key)) for row in rows for key in header]
    crs = _crs([holder, *features, *geometries], name)
    return FeatureTable(
        name, header, cells, len(header), [row + 1 for row in kept], "record", geometry_width=len(own), crs=crs
    )


def _member(owner: dict[str, Any], key: str) -> dict[str, Any]:
    return owner[key] if isinstance(owner.get(key), dict) else {}


def _collection(document: Any) -> dict[str, Any]:
    """The object that lists the features, which may be wrapped in another."""
    if not isinstance(document, dict) or "geometry" in document:
        return {"features": document if isinstance(document, list) else [document]}
    inner = [value for value in document.values() if isinstance(value, dict) and "features" in value]
    return inner[0] if len(inner) == 1 and "features" not in document else document


def _vertices(geometry: dict[str, Any]) -> list[list[Any]]:
    """Of a point or a line. Any other shape has none."""
    if "x" in geometry:
        return [[geometry[axis] for axis in "xyz" if axis in geometry]]
    kind, points = str(geometry.get("type", "Point")).lower(), geometry.get("coordinates")
    if kind.startswith("multi") and isinstance(points, list) and len(points) == 1:
        kind, points = kind.removeprefix("multi"), points[0]
    points = [points] if kind == "point" else points if kind == "linestring" else None
    return points if isinstance(points, list) and all(isinstance(point, list) for point in points) else []


def _properties(feature: dict[str, Any], taken: list[str]) -> dict[str, Any]:
    given = {"id": feature["id"]} if "id" in feature else {}
    given |= _member(feature, "attributes") | _member(feature, "properties")
    return {key: value for key, value in records.flattened(given) if key not in taken}


def _crs(owners: list[dict[str, Any]], name: str) -> str | None:
    stated = {_crs_name(owner[key]) for owner in owners for key in ("crs", "spatialReference") if owner.get(key)}
    if len(stated) > 1:
        raise InputError(f"{name} mixes the crs {checks.shown(sorted(stated))}: export it again in one")
    return stated.pop() if stated else None


def _crs_name(crs: Any) -> str:
    details = _member(crs, "properties") or crs if isinstance(crs, dict) else {"name": crs}
    if code := details.get("code") or details.get("latestWkid") or details.get("wkid"):
        return f"{'ESRI' if len(str(code)) > 5 else 'EPSG'}:{code}"
    return str(details.get("name") or details.get("wkt") or details.get("href"))
