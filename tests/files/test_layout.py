import io
import json
import zipfile
from unittest.mock import patch

import numpy as np
import pytest

from fastppp import Deployment, InputError, Radio, read_layout
from fastppp._core import limits
from support import reference_values, third_party_file
from support.files import cases, npy_bytes, saved, with_notices, xlsx_bytes

RADIO = Radio(3, 0)
ROWS = [("a", 1.5, 2.0), ("b", 3.25, -4.0), ("c", 30.0, 40.5), ("d", 31.125, 44.0)]
NODES = np.array([row[1:] for row in ROWS])
LINKS = (("a", "b"), ("c", "d"))
RECORDS = [{"id": label, "x": x, "y": y} for label, x, y in ROWS]


def table(header="id,x,y", row="{0},{1},{2}", scale=1):
    lines = [row.format(label, x * scale, y * scale) for label, x, y in ROWS]
    return "\n".join([header, *lines] if header else lines) + "\n"


@pytest.fixture
def read(tmp_path):
    return lambda content, **keywords: with_notices(read_layout, saved(tmp_path, content), RADIO, **keywords)


def assert_nodes(deployment, nodes=NODES):
    np.testing.assert_allclose(deployment.controllers, nodes[::2], rtol=1e-14)
    np.testing.assert_allclose(deployment.actuators, nodes[1::2], rtol=1e-14)


CLEAN = {
    "commas": table(),
    "utf-16 with tabs": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "decimal commas between spaces": table().replace(",", " ").replace(".", ","),
    "quoted decimal commas": table(row='{0},"{1}","{2}"').replace(".", ","),
    "all quoted": table('"id", "x" , "y"', '"{0}", "{1}" , "{2}"'),
    "aligned": table("  id   X (m)  Y [m]", "{0:>4} {1:7} {2:7}"),
    "aligned with spaces in headings": table("node name   pos x   pos y", "{0}   {1}   {2}"),
    "markdown": "```\n" + table("| id | x | y |\n|---|--:|--:|", "| {0} | {1} | {2} |") + "```\n",
    "sep line": "sep=:\n" + table().replace(",", ":"),
    "title": 'Site "B": x and y of all nodes\nExported,2024-01-05\n\n' + table(),
    "title between spaces": "Node x y positions, floor 2\n" + table().replace(",", " "),
    "comments": '# say, "hello\n' + table(row="{0},{1},{2}  # checked, twice\n% 1,2\n// more"),
    "empty rows": table(row="{0},{1},{2}\n\n  \n,,"),
    "header in a comment": table("# made by hand\n# id x y", "{0} {1} {2}"),
    "repeated header": table().replace("\nc,", "\nid,x,y\nc,"),
    "no header": table(None),
    "title and no header": "Floor plan\n" + table(None),
    "order and case": table("Y,Name,X", "{2},{0},{1}"),
    "suffixes": table("moteid,x_location,yPos"),
    "easting": table("Node ID,Easting,Northing"),
    "unrelated columns": table("idx,NOx,x_error,id,up,x,long name,y,note", "1,,0.1,{0},1,{1},n/a,{2}"),
    "free text at the end": table("id x y note", "{0} {1} {2} by the door"),
    "line break in a cell": table("id,note,x,y", '{0},"two\nlines, ""quoted""",{1},{2}'),
    "trailing delimiter": table("id,x,y,", "{0},{1},{2},"),
    "a box's size": table("id,x,y,width,height", "{0},{1},{2},1,2"),
    "centimetres": table("id,X (cm),y_cm", scale=100),
    "millimetres": table("id,x/mm,Y in millimeters", scale=1000),
    "kilometres": table("id,x [km],yKm", scale=1e-3),
    "feet": table("id,x (ft),y (feet)", scale=1 / 0.3048),
    "units row": table("id,x,y\n,cm,[cm]", scale=100),
    "units row of dashes": table("id,x,y\n,-,-"),
    "units in cells": table(row="{0},{1} cm,{2}cm", scale=100),
    "grouped digits": table("id;x (mm);y (mm)", "{0};{1:,.1f};{2:,.1f}", scale=1000),
    "fortran": table(row="{0},{1:E},{2:E}").replace("E", "D").replace("-", "−"),
    "json records": json.dumps(RECORDS),
    "json strings": json.dumps([{"Y": str(y), "id": label, "X": f"{x:E}"} for label, x, y in ROWS]),
    "json wrapped": json.dumps({"site": "B", "walls": [{"length": 3}], "nodes": RECORDS}),
    "json wrapped twice": json.dumps({"meta": {"version": 2}, "data": {"nodes": RECORDS}}),
    "json control characters": json.dumps(RECORDS).replace('"a"', r'"\u001b[32ma\u0000\ud800"'),
    "json lines": "// nodes\n" + "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({key: [record[key] for record in RECORDS] for key in RECORDS[0]}),
    "json from pandas": json.dumps({key: {n: RECORDS[n][key] for n in range(4)} for key in RECORDS[0]}),
    "json by name": json.dumps({label: [x, y] for label, x, y in ROWS}),
    "json records by name": json.dumps({label: {"x": x, "y": y} for label, x, y in ROWS}),
    "json nested": json.dumps([{"id": label, "velocity": [0, 1], "position": [x, y]} for label, x, y in ROWS]),
    "json rows": json.dumps([["id", "x", "y"], *ROWS]),
    "npy records": npy_bytes(np.array(ROWS, [("id", "U1"), ("x", ">f8"), ("y", "f4")])),
}


@pytest.mark.parametrize("content", cases(CLEAN))
def test_every_way_of_saving_gives_the_same_links(read, content):
    deployment, notices = read(content)
    assert_nodes(deployment)
    assert (deployment.labels, notices) == (LINKS, "")


NOTICED = {
    "total": (table() + "Total,65.875,82.5\n", "line 6: left out"),
    "short total": (table().replace(",", " ") + "total\n", "line 6: left out"),
    "commented row": (table() + "#e,7,8\n", "line 6: holds numbers"),
    "declared unit": ("# units: cm\n" + table(scale=100), "unit as cm"),
    "unit column": (table("id,x,y,unit", "{0},{1},{2},mm", scale=1000), "unit as mm"),
    "json unit": (json.dumps({"unit": "m", "note": "to the nearest cm", "nodes": RECORDS, "v": 1}), ""),
    "mentioned unit": ("Surveyed to the nearest cm\n" + table(), "mentions 'cm'"),
    "other words": (table("id,lamp_x,lamp_y"), "'lamp_x' and column 'lamp_y' are taken"),
    "some heights missing": (table("id,x,y,z", "{0},{1},{2},1").replace("-4.0,1", "-4.0,NA"), "line 3: no height"),
    "a height missing between spaces": (table("id x y z", "{0} {1} {2} 1").replace("-4.0 1", "-4.0"), "is 2-D"),
    "unused height": (table("id,x,y,z_rel", "{0},{1},{2},1"), "'z_rel' is not used"),
    "floors": (table("id,x,y,floor", "{0},{1},{2},{1:.0f}"), "'floor' is not used as a height"),
    "roles": (table("id,x,y,role", "{0},{1},{2},rx").replace("rx", "TX", 2), "paired by distance"),
    "code page": (table("id,x,y,°C", "{0},{1},{2},20").encode("cp1252"), "not UTF-8"),
}


@pytest.mark.parametrize(("content", "expected"), cases(NOTICED))
def test_what_is_assumed_is_reported(read, content, expected):
    deployment, notices = read(content)
    assert_nodes(deployment)
    assert expected in notices
    assert bool(notices) == bool(expected)


REFUSED = {
    "empty": ("\n", "is empty"),
    "header only": ("id,x,y\n", "no rows of data"),
    "one node": ("x,y\n1,2\n", "line 2: this is the only node"),
    "word": (table().replace("3.25", "about 3"), "line 3: column 'x' must be a number, not 'about 3'"),
    "underscore": (table().replace("3.25", "3_25"), "line 3: column 'x' must be a number"),
    "gap": (table().replace("40.5", ""), "line 4: column 'y' must be a finite number, not empty"),
    "infinity": (table().replace("1.5", "inf"), "line 2: column 'x' must be a finite"),
    "damaged first row": ("?? 2\n3 4\n5 6\n7 8\n", "line 1: column 1 must be a number"),
    "bare decimal commas": (table().replace(".", ","), "line 2: 5 cells where the table has 3"),
    "thousands or decimals": ('x,y\n5,6\n"1,234",2\n', "line 3: '1,234' may mean 1.234 or 1234; set decimal"),
    "mixed marks": ("x;y\n5,5;6\n1.234;2\n", "line 3: '1.234' may mean"),
    "points that may group": ("x;y\n950;1.200\n5.400;800\n", "line 2: '1.200' may mean"),
    "scaled unit": (table("id,x (0.1 m),y (0.1 m)"), "the unit of column"),
    "open quote": (table("id,x,y,note", "{0},{1},{2},").replace("-4.0,", '-4.0,"oops'), "line 3: a quote opens"),
    "shifted cells": ("volts x y rssi\n3 1 2 -70\n5 6 -71\n3 8 9 -72\n", "line 3: fewer than 4 cells"),
    "id or x": ("3 1.5 2\n7 2.5 4\n8 9 9\n12 1 1\n", r"line 1: with no header.*set columns"),
    "columns or decimals": ("1,5\n3,25\n30\n", "commas may separate columns or mark decimals"),
    "pairs or nodes": ("0 0 1 1\n5 5 6 6\n", "4 columns of numbers"),
    "unknown header": (table("id,a,b"), "no one set of coordinates among 'id', 'a', 'b'"),
    "y misnamed": (table("id,x,y_true"), "no one set of coordinates"),
    "two sets": ("old_x,old_y,new_x,new_y\n1,2,3,4\n5,6,7,8\n", "no one set of coordinates"),
    "x twice": ("x,y,x\n1,2,3\n4,5,6\n", "both give x"),
    "half a pair": ("tx_x,tx_y,rx_x\n1,2,3\n", "needs rx_y"),
    "unknown unit": (table("id,x (px),y (px)"), r"the unit of column 'x \(px\)' must be one of"),
    "one unit missing": (table("id,x (cm),y"), "'y' has no unit"),
    "unnamed degrees": ("x,y\n45.18853,5.72452\n45.18861,5.72433\n", "look like degrees"),
    "latitude": ("lat,lon\n45,5\n95,5\n", "line 3: column 'lat' must be in degrees"),
    "no fix": ("lat,lon\n45,5\n45.001,5\n0,0\n45,5.001\n", "line 4: .* km from the middle"),
    "json gap": (json.dumps([*RECORDS, {"x": 1}]), "record 5: column 'y'"),
    "json boolean": (json.dumps([*RECORDS, {"x": 1, "y": True}]), "record 5: column 'y' must be a number"),
    "json cut short": (json.dumps(RECORDS, indent=1)[:60], "line 8: not valid JSON"),
    "json two lists": (json.dumps({"floor1": RECORDS, "floor2": RECORDS}), "one list of records"),
    "json uneven columns": ('{"x": [1, 2, 3], "y": [1, 2]}', "one length"),
    "pickle": (npy_bytes(np.array([{}, {}])), "never loaded"),
    "npy cut short": (npy_bytes(NODES)[:-8], "damaged .npy"),
    "npy claims terabytes": (npy_bytes(NODES).replace(b"(4, 2), }" + b" " * 12, b"(4000000000000, 2), }"), "damaged"),
    "npy cube": (npy_bytes(np.zeros((2, 2, 2))), "shape"),
}


@pytest.mark.parametrize(("content", "message"), cases(REFUSED))
def test_what_is_unclear_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


SETTLED = {
    "names": (table("id,a,b"), {"columns": ["label", "x", "y"]}),
    "names that skip": (table(None, "{0} 7 {2} {1}"), {"columns": ("label", "", "y", "x")}),
    "names keep the file's unit": (table("id,a (cm),b (cm)", scale=100), {"columns": ["label", "x", "y"]}),
    "places": ("Survey\n" + table("who,Pos A,x"), {"columns": {"label": 1, "x": "pos a", "y": 3}}),
    "unit": (table(scale=1 / 0.3048), {"unit": "feet"}),
    "decimal": (table(row='{0},"{1:,.0f}","{2:,.0f}"', scale=1000), {"decimal": ".", "unit": "mm"}),
    "encoding": (table("id,x (см),y (см)", scale=100).encode("cp1251"), {"encoding": "cp1251"}),
}


@pytest.mark.parametrize(("content", "keywords"), cases(SETTLED))
def test_keywords_settle_it(read, content, keywords):
    deployment, notices = read(content, **keywords)
    assert_nodes(deployment)
    assert (deployment.labels, notices) == (LINKS, "")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"columns": "xy"}, "columns must be a list"),
        ({"columns": ["x", "y"]}, "all 3 columns"),
        ({"columns": ["label", "x", "why"]}, "not 'why'"),
        ({"columns": {"x": "idd"}}, "did you mean 'id'"),
        ({"columns": {"x": 0}}, "counted from 1"),
        ({"columns": {"x": 2, "y": 2}}, "two meanings"),
        ({"unit": "furlong"}, "unit must be one of"),
        ({"unit": "cm"}, "header .* says 'm'"),
        ({"decimal": ";"}, "decimal must be one of"),
        ({"sheet": "A"}, "is not one"),
    ],
)
def test_bad_keywords(read, keywords, message):
    with pytest.raises(InputError, match=message):
        read(table("id,x (m),y (m)"), **keywords)


@pytest.mark.parametrize(
    "header",
    [
        "tx_x,tx_y,rx_x,rx_y",
        "Controller X (m),Controller Y (m),actuatorX,actuatorY",
        "x_src,y_src,x_dst,y_dst",
        "x1,y1,x2,y2",
        "tx,ty,rx,ry",
        "x,y,rx_x,rx_y",
        "tx,,rx,\nx,y,x,y",
    ],
)
def test_pairs_are_kept_as_given(read, header):
    deployment, notices = read(f"{header}\n0,0,50,1\n1,1,51,2\n")
    assert deployment == Deployment([[0, 0], [1, 1]], [[50, 1], [51, 2]], RADIO)
    assert not notices


def test_pairs_from_json_lists(read):
    expected = Deployment([[0, 0, 1]], [[5, 1, 2]], RADIO)
    assert read('[{"tx": [0, 0, 1], "rx": {"x": 5, "y": 1, "z": 2}}]')[0] == expected
    assert read('{"controllers": [[0, 0, 1]], "actuators": [[5, 1, 2]]}')[0] == expected


def test_labels_of_pairs(read):
    assert read("tx,rx_id,tx_x,rx_x\nplc,valve,0,5\n")[0].labels == (("plc", "valve"),)
    assert read("link,tx_x,rx_x\npump,0,5\n")[0].labels == (("pump tx", "pump rx"),)


def test_labels_stay_as_written(read):
    deployment, _ = read('id,x\n007,0\n"Cafe\u0301\n2",1\n,10\n=A1,11\n')
    assert deployment.labels == (("007", "Café 2"), ("line 5", "=A1"))
    assert read("id,x,y\n#1,0,0\n#2,1,1\n")[0].labels == (("#1", "#2"),)


@pytest.mark.parametrize("content", ["x\n1,5\n3,25\n30\n31,125\n", "1.5\n3.25\n30\n31.125", npy_bytes(NODES[:, 0])])
def test_a_line(read, content):
    assert_nodes(read(content)[0], NODES[:, :1])


def test_three_unnamed_columns(read):
    numbered, notices = read("".join(f"{number} {x} {y}\n" for number, (x, y) in enumerate(NODES, 1)))
    assert_nodes(numbered)
    assert numbered.labels == (("1", "2"), ("3", "4"))
    assert "read as label, x, y" in notices
    solid = np.column_stack([NODES, [1, 1, 2, 2]])
    assert_nodes(read("".join(f"{x} {y} {z}\n" for x, y, z in solid))[0], solid)
    assert_nodes(read(npy_bytes(np.asfortranarray(solid)))[0], solid)


def test_a_header_of_column_numbers_is_no_node(read):
    deployment, notices = read(table("0,1", "{1},{2}"))
    assert_nodes(deployment)
    assert "line 1: holds numbers" in notices


def test_semicolons_suggest_a_decimal_comma(read):
    deployment, notices = read("x;y\n1,234;0\n5;0\n")
    assert deployment.controllers[0, 0] == 1.234
    assert "'1,234' is read as 1.234" in notices


def test_shared_positions_and_an_odd_node_are_reported(read):
    deployment, notices = read("id,x,y\na,0,0\nb,0,0\nc,5,5\n")
    assert deployment.unpaired == ("c",)
    assert "share a position" in notices


def test_workbooks(read):
    rows = [[], [None, "Survey"], [None, "id", "x", "y", "note"], *([None, *row] for row in ROWS)]
    rows[3][2] = "1,5"  # text among numbers must not make 31.125 into thousands
    deployment, notices = read(xlsx_bytes(Cover=[["Version", 2]], Nodes=rows))
    assert_nodes(deployment)
    assert (deployment.labels, notices) == (LINKS, "")
    two = xlsx_bytes(First=rows, Second=[["x", "y"], [0, 0], [1, "#DIV/0!"]])
    assert "set sheet" in read(two)[1]
    with pytest.raises(InputError, match="sheet 'Second', row 3: column 'y'"):
        read(two, sheet="Second")
    with pytest.raises(InputError, match="did you mean"):
        read(two, sheet="Secnd")
    with pytest.raises(InputError, match=r"damaged \.xlsx"):
        read(two[:-50])


def test_a_workbook_is_limited_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(limits, "FILE_SIZE", limits.Limit(10**5, "bytes"))
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10**6)
    with pytest.raises(InputError, match="unpacked"):
        read(file.getvalue())


@pytest.mark.parametrize("content", ["1\n" * 60, "1," * 60, "1,2,3\n" * 20, "[" + "{}," * 20 + "{}]"], ids=range(4))
def test_a_table_is_limited_by_its_cells(read, content):
    with (
        patch.dict(vars(limits.TABLE_SIZE), most=50),
        pytest.raises(InputError, match="cells in a table is over the limit"),
    ):
        read(content)


def test_a_long_file_keeps_its_line_numbers(read):
    with pytest.raises(InputError, match="line 120002: column 'y'"):
        read("x,y\n" + "1.25,2.75\n" * 120_000 + "1,two\n")


def test_intel_lab():
    deployment = read_layout(third_party_file("layouts/intel_lab_mote_locs.txt"), RADIO)
    rows = reference_values("intel_lab")["pair_rows"]
    assert deployment.labels == tuple((str(first + 1), str(second + 1)) for first, second in rows)
    assert deployment.controllers[0].tolist() == [21.5, 23]


def test_grenoble():
    deployment, _ = with_notices(read_layout, third_party_file("layouts/iotlab_grenoble.csv"), RADIO)
    assert deployment.controllers.shape == (125, 3)
    assert deployment.labels[0][0] == "14-15-92-00-12-91-b2-ce"


def test_a_second_set_of_coordinates_is_not_dropped_silently(read):
    deployment, notices = read(table("id,sensor_x,sensor_y,gateway_x,gateway_y", "{0},{1},{2},50,9"))
    assert_nodes(deployment)
    assert "'sensor_x' and column 'sensor_y' are taken as the coordinates" in "".join(notices)


def test_row_names_under_an_empty_heading_are_the_labels(read):
    deployment, _ = read('"","x","y"\n"1",0,0\n"2",3,4\n')
    assert deployment.labels == (("1", "2"),)
