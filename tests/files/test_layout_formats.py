"""Simulators' files and GeoJSON."""

import json
import sys

import pyproj
import pytest

from fastppp import InputError, MissingExtraError, Radio, read_layout
from support.files import INPUTS, cases, saved, way_out, with_notices

RADIO = Radio(3, 0)


@pytest.fixture
def read(tmp_path):
    return lambda content, **keywords: with_notices(read_layout, saved(tmp_path, content, "site"), RADIO, **keywords)


@pytest.mark.parametrize(
    ("name", "lengths", "rel"),
    [
        ("cooja.csc", [10, 10], 0),
        ("ns2.tcl", [101**0.5] * 2, 1e-15),
        ("omnet.ini", [101**0.5] * 2, 1e-15),
        ("geometry_and_xy.geojson", [11.117], 1e-4),
        ("feet.geojson", [30.48], 1e-4),
        ("mercator.geojson", [10.025], 1e-3),
    ],
)
def test_the_sample_files(name, lengths, rel):
    assert with_notices(read_layout, INPUTS / name, RADIO)[0].link_distances == pytest.approx(lengths, rel=rel)


def mote(number, position, more=""):
    configs = f"org.contikios.cooja.interfaces.Position {position}", f"MoteID <id>{number}</id>"
    return f"<mote>{''.join(f'<interface_config>{config}</interface_config>' for config in configs)}{more}</mote>"


def simulation(body, plugin="TimeLine"):
    plugins = f"<plugin>{plugin}<plugin_config><mote>0</mote><x>9</x></plugin_config></plugin>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<simconf><simulation>{body}</simulation>{plugins}</simconf>'


MOTES = mote(1, '<pos x="1" y="2"/>') + mote(7, '<pos x="4" y="6" z="12"/>')
TCL = "$n(0) set X_ 1\n$n(0) set Y_ 2\n$sensor set X_ 4.0; $sensor set Y_ 6e0 ;# by the door\n$sensor set Z_ 12\n"
INI = "*.a.mobility.initialX = 1m\n*.a.mobility.initialY = 2m\n*.b[0].**.initialX = 4m\n*.b[0].**.initialY = 6m\n"
INI += "**.b[0].mobility.initialZ = 12m\n"

THIRTEEN_METRES = {
    "cooja": (simulation(f"<motetype>{MOTES}</motetype>"), ""),
    "older cooja": (simulation(mote(1, "<x>1</x><y>2</y><z>0</z>") + mote(7, "<x>4</x><y>6</y><z>12</z>")), ""),
    "cooja with movement": (simulation(MOTES, "org.contikios.cooja.plugins.Mobility"), "are moved"),
    "ns-2": ("for {set i 0} {$i < 2} {incr i} {\n$n($i) set Z_ 0.0\n}\n# $n(0) set X_ 9\nputs [$a set X_]\n" + TCL, ""),
    "ns-2 with movement": (TCL + '$ns_ at 2.0 "$n(0) setdest 9 9 1"\n$ns at 3 "$n(0) set X_ 7"', "line 5: nodes are"),
    "ns-2 with more nodes": ("set val(nn) 5\n" + TCL, "only 2 nodes have positions"),
    "omnet": ("[General]\nnetwork = lab.Hall\n#*.a.mobility.initialX = 9m\n" + INI.replace("*.a", "Hall.a", 1), ""),
    "omnet's units": (INI.replace("4m", "400cm # east").replace("6m", "0.006 km"), ""),
    "omnet's first match": ("**.b[*].**initialY = 6m\n" + INI.replace("6m", "9m") + "**.initialZ = 0m", ""),
    "omnet's ranges": (INI.replace("b[0].**", "b[0..0].**"), ""),
    "omnet's one section": ("[General]\nsim-time-limit = 9s\n[Config Hall]\n" + INI + "[Config Other]\n", ""),
    "veins": (INI.replace("**.initial", "mobility.initial").replace("initial", "").lower(), ""),
    "castalia": ("SN.n[0].xCoor = 1\nSN.n[0].yCoor = 2\nSN.n[1].xCoor = 4\nSN.n[1].yCoor = 6\nSN.n[1].zCoor = 12", ""),
    "omnet with movement": (INI + '*.a.mobility.typename = "LinearMobility"', "line 6: nodes are moved"),
    "omnet with more nodes": (INI + "include more.ini\n*.numHosts = 9", "only 2 nodes have positions"),
}


@pytest.mark.parametrize(("content", "expected"), cases(THIRTEEN_METRES))
def test_simulators(read, content, expected):
    site, notices = read(content)
    assert (site.controllers.tolist(), site.actuators.tolist()) == ([[1, 2, 0]], [[4, 6, 12]])
    assert expected in notices
    assert bool(notices) == bool(expected)


def test_nodes_keep_their_simulators_names(read):
    names = [read(content)[0].labels for content in (simulation(MOTES), TCL, INI)]
    assert names == [(("1", "7"),), (("n(0)", "sensor"),), (("a", "b[0]"),)]


def test_the_type_of_a_mote_can_mark_a_gateway(read):
    types = "<motetype><identifier>t</identifier><description>RPL root</description></motetype>"
    root = mote(9, '<pos x="0" y="0"/>', "<motetype_identifier>t</motetype_identifier>")
    assert read(simulation(types + MOTES + root))[0].labels == (("9", "1"), ("9", "7"))


def test_a_section_is_chosen_and_inherits(read):
    content = f"{INI}[Config Far]\nextends = Low\n*.b[0].**.initialY = 2m\n[Low]\n**.initialZ = 0m\n**.initialY = 1m"
    with pytest.raises(InputError, match="each place nodes") as refusal:
        read(content)
    chosen = (way_out(refusal.value), {"sheet": "General"}, {"sheet": "Far"})
    assert [read(content, **keywords)[0].link_distances[0] for keywords in chosen] == pytest.approx([3, 13, 10**0.5])


REFUSED = {
    "cooja cut short": (simulation(MOTES)[:-9], "not valid XML"),
    "cooja with entities": (simulation(MOTES).replace("<simconf>", "<!DOCTYPE a><simconf>"), "DOCTYPE"),
    "a mote with no position": (simulation(MOTES + mote(8, "")), "mote 3: 8 has no x"),
    "no motes": (simulation(""), "places no nodes"),
    "other xml": ('<?xml version="1.0"?>\n<nodes><node x="1" y="2"/></nodes>', "XML, but no Cooja"),
    "tcl expression": (TCL + "$n(2) set X_ [expr 2*3]\n", "line 5: only running"),
    "tcl loop": (TCL + "foreach i {2 3} {\n$n($i) set X_ 5\n}", "line 6: only running"),
    "tcl condition": (TCL + "if {$far} {\n$n(2) set X_ 5\n}", "line 6: only running"),
    "tcl twice": (TCL + "$n(0) set X_ 5", "second X_"),
    "tcl half a node": (TCL + "$n(2) set X_ 5", r"line 5: n\(2\) has no y"),
    "omnet at random": (INI + "**.c[*].**.initialX = uniform(0m, 9m)", "line 6: .* is worked out"),
    "omnet iteration": (INI.replace("4m", "${4, 8}m"), "line 3: .* is worked out"),
    "omnet wildcard alone": (INI + "**.c[*].**.initialX = 3m", "does not say which nodes"),
    "omnet huge range": (INI + "**.c[0..999999999].**.initialX = 3m", "over the limit"),
    "omnet circle": (f"[Config A]\nextends = A\n{INI}", "extends itself"),
}


@pytest.mark.parametrize(("content", "message"), cases(REFUSED))
def test_what_only_the_simulator_knows_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def feature(coordinates, kind="Point", **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(*features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **named})


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [
        ("EPSG:3857", 10, 70),
        ("urn:ogc:def:crs:EPSG::32632", 11.9, 45),
        ("EPSG:2263", -74, 40.7),
        ("EPSG:31467", 9.2, 48.8),  # whose own order is northing first
        ("http://www.opengis.net/def/crs/EPSG/0/27700", -1, 52),
        ("EPSG:3031", 160, -88),
        ("urn:ogc:def:crs:EPSG::4326", 100, 10),
    ],
)
def test_distances_are_those_on_the_ground(read, crs, longitude, latitude):
    far = pyproj.Geod(ellps="WGS84").fwd(longitude, latitude, 50, 80)[:2]
    to_map = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
    ends = to_map(longitude, latitude), to_map(*far)
    for content in (collection(*map(feature, ends), crs=crs), collection(feature(ends, "LineString"), crs=crs)):
        assert read(content)[0].link_distances == pytest.approx([80], rel=1e-6)


def test_heights_are_in_the_unit_of_the_crs(read):
    ends = feature([987000, 210000, 0]), feature([987000, 210000, 100])
    assert read(collection(*ends, crs="EPSG:2263"))[0].link_distances == pytest.approx([30.48006])
    assert read(collection(*ends, crs="EPSG:2263+5703"))[0].link_distances == pytest.approx([100])


def test_esri_json(read):
    features = [{"attributes": {"name": x}, "geometry": {"x": x, "y": 8399738}} for x in (0, 20)]
    site = read(json.dumps({"spatialReference": {"wkid": 102100}, "features": features}))[0]
    assert (site.labels, site.link_distances) == ((("0", "20"),), pytest.approx([10.025], rel=1e-3))


@pytest.mark.parametrize("rival", [("x", "y"), ("Latitude", "Longitude"), ("latitude", "lon"), ("easting", "north")])
def test_the_geometry_wins(read, rival):
    features = [feature([8, 47 + 1e-4 * row], **dict.fromkeys(rival, row)) for row in range(2)]
    wall = feature([[[0, 0], [0, 1], [1, 1], [0, 0]]], "Polygon")
    site, notices = read(collection(wall, *features))
    assert site.link_distances == pytest.approx([11.117], rel=1e-4)
    assert "leaves out 1 of its features" in notices


def test_columns_can_still_choose_the_properties():
    site = read_layout(INPUTS / "geometry_and_xy.geojson", RADIO, columns={"x": "x", "y": "y"})
    assert site.link_distances.tolist() == [1]


@pytest.mark.parametrize(("crs", "x"), [(None, 500), (None, 10), ("local", 500), ("EPSG:4978", 500), ("EPSG:1", 500)])
def test_a_flat_plan_in_geojson(read, crs, x):
    content = collection(feature([x, 0]), feature([x + 30, 40]), crs=crs)
    with pytest.raises(InputError, match="flat plan") as refusal:
        read(content)
    assert read(content, **way_out(refusal.value))[0].link_distances.tolist() == [50]


def test_a_crs_that_the_coordinates_contradict(read):
    with pytest.raises(InputError, match="look like degrees"):
        read(collection(feature([8, 47]), feature([8, 47.001]), crs="EPSG:3857"))
    with pytest.raises(InputError, match="record 2: column 'longitude'"):
        read(collection(feature([5e5, 5e6]), {"geometry": None}, feature([5e5, 5e6]), crs="EPSG:32632"))


def test_only_a_projection_needs_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert len(read(collection(feature([8, 47]), feature([8, 47.001]), crs="urn:ogc:def:crs:OGC:1.3:CRS84"))[0]) == 1
    with pytest.raises(MissingExtraError, match=r"crs is urn:ogc:def:crs:EPSG::2263.*'geo' extra"):
        read_layout(INPUTS / "feet.geojson", RADIO)
