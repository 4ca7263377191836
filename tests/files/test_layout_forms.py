"""A known layout, written in many forms, is read as itself. A log of nodes that move is refused."""

import json
import re

import numpy as np
import pyproj
import pytest

from fastppp import InputError, Radio, read_layout
from support.files import npy_bytes, saved, with_notices

UNITS = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "km": 1000}
EXTRAS = {
    "note": lambda row: f"rack {row} # by door {row % 2}",
    "Raum": lambda row: f"R{row // 2}",
    "rssi": lambda row: str(-60 - row),
    "installed": lambda row: f"2024-01-{row + 1:02}",
    "floor": lambda row: "1",
    "x_error": lambda row: "0",
}


def pick(random, *options):
    return options[random.integers(len(options))]


def delimited(random, labels, nodes):
    unit, delimiter = pick(random, *UNITS), pick(random, ",", ";", "\t", "|", " ")
    mark, style = pick(random, ".", ".", ","), pick(random, "{}", "{:.7f}", "{:.12e}")
    heading = pick(random, "{} ({})", "pos_{}_{}", "{} [{}]", "{}" if unit == "m" else "{}_{}")
    columns = {pick(random, "id", "Name", "Knoten", "节点"): labels}
    for axis, values in zip("xyz", nodes.T / UNITS[unit], strict=False):
        columns[heading.format(axis, unit)] = [style.format(value).replace(".", mark) for value in values]
    for extra in random.permutation(list(EXTRAS))[: random.integers(3)].tolist():
        columns[extra] = [EXTRAS[extra](labels.index(label)) for label in labels]
    if len(set(labels)) < len(labels):
        columns[pick(random, "time", "Zeit", "时间")] = [str(2 * row // len(labels)) for row in range(len(labels))]
    order = random.permutation(list(columns)).tolist()
    rows = [order, *zip(*map(columns.get, order), strict=True)]
    lines = [delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows]
    text = pick(random, "\n", "\r\n", "\n\n").join([*pick(random, [], ["Hall B"], ["# surveyed in 2024"]), *lines])
    return text.encode(pick(random, "utf-8", "utf-8-sig", "utf-16"))


def records(random, labels, nodes):
    named = [dict(zip("xyz", node, strict=False)) for node in nodes.tolist()]
    rows = [
        {"id": label, **pick(np.random.default_rng(len(labels)), at, {"position": at})}
        for label, at in zip(labels, named, strict=True)
    ]
    by_name = dict(zip(labels, named, strict=True))
    return pick(
        random, json.dumps(rows), json.dumps({"nodes": rows}), "\n".join(map(json.dumps, rows)), json.dumps(by_name)
    )


def array(random, labels, nodes):
    fields = [("label", "U9"), *((axis, float) for axis in "xyz"[: nodes.shape[1]])]
    return npy_bytes(np.array([(label, *node) for label, node in zip(labels, nodes, strict=True)], fields))


def geojson(random, labels, nodes):
    crs = pick(random, "OGC:CRS84", "EPSG:3857", "EPSG:32632", "EPSG:3035")
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(
        *np.tile([9.0, 55.0], (len(nodes), 1)).T, np.degrees(np.arctan2(*nodes.T[:2])), np.hypot(*nodes.T[:2])
    )
    points = np.column_stack([*pyproj.Proj(crs)(longitude, latitude), *nodes.T[2:]]).tolist()
    rivals = pick(random, {}, {"x": 1, "y": 2})
    features = [
        {"properties": {"name": label, **rivals}, "geometry": {"type": "Point", "coordinates": point}}
        for label, point in zip(labels, points, strict=True)
    ]
    return json.dumps({"features": features} | ({} if crs == "OGC:CRS84" else {"crs": crs}))


def simulator(random, labels, nodes):
    cells = [
        (label, axis, x)
        for label, node in zip(labels, nodes, strict=True)
        for axis, x in zip("XYZ", node, strict=False)
    ]
    line = pick(random, "${} set {}_ {}", "*.{}.mobility.initial{} = {}m", None)
    if line:
        return "\n".join(line.format(*cells[index]) for index in random.permutation(len(cells)))
    motes = (
        f"<id>{label}</id>" + "".join(f"<{axis.lower()}>{x}</{axis.lower()}>" for own, axis, x in cells if own == label)
        for label in labels
    )
    body = "".join(f"<mote><interface_config>{mote}</interface_config></mote>" for mote in motes)
    return f"<simconf><simulation>{body}</simulation></simconf>"


def read(path):
    """A file is excused only if no number shows whether 6,276 has a decimal comma. Here every such comma is one."""
    try:
        return with_notices(read_layout, path, Radio(3, 0))[0]
    except InputError as error:
        if not re.search(r"'\d+,\d{3}' may mean", str(error)):
            raise
    return with_notices(read_layout, path, Radio(3, 0), decimal=",")[0]


@pytest.mark.parametrize(
    ("write", "trials"), [(delimited, 300), (records, 40), (array, 10), (geojson, 30), (simulator, 40)]
)
def test_the_right_links(tmp_path, write, trials):
    for seed in range(trials):
        random = np.random.default_rng(seed)
        links, dimension = random.integers(1, 6), random.integers(2, 4)
        senders = 100 * np.outer(random.permutation(links), np.eye(dimension)[0]) + random.uniform(
            0, 20, (links, dimension)
        )
        nodes = np.stack([senders, senders + random.uniform(1, 9, senders.shape)], 1).reshape(-1, dimension)
        nodes = nodes.round(random.integers(4))
        labels = [f"n{row}" for row in range(len(nodes))]
        expected = np.sort(np.linalg.norm(nodes[::2] - nodes[1::2], axis=1))
        moves = write in (delimited, array, geojson) and random.random() < 0.2
        if moves:
            labels, nodes = labels * 2, np.vstack([nodes, nodes + 0.5])
        path = saved(tmp_path, write(random, labels, nodes), "site")
        if moves:
            with pytest.raises(InputError, match="If nodes move"):
                read(path)
        else:
            assert np.sort(read(path).link_distances) == pytest.approx(expected, rel=1e-5), seed
