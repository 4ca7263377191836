import json

import numpy as np
import pytest
from scipy.integrate import quad

from fastppp import InputError, Radio, read_layout
from support.files import saved, with_notices

RADIUS, FLATTENING = 6_378_137, 1 / 298.257223563
E2 = FLATTENING * (2 - FLATTENING)


@pytest.fixture
def read(tmp_path):
    def deployment(content, **keywords):
        result, notices = with_notices(read_layout, saved(tmp_path, content), Radio(3, 0), **keywords)
        assert "projected to metres" in notices
        return result

    return deployment


def meridian_arc(south, north):
    def curvature_radius(latitude):
        return RADIUS * (1 - E2) / (1 - E2 * np.sin(latitude) ** 2) ** 1.5

    return quad(curvature_radius, np.radians(south), np.radians(north))[0]


def parallel_arc(latitude, degrees):
    phi = np.radians(latitude)
    return RADIUS * np.cos(phi) / np.sqrt(1 - E2 * np.sin(phi) ** 2) * np.radians(degrees)


@pytest.mark.parametrize("latitude", [0, 45.2, -33.9, 78])
@pytest.mark.parametrize(("west", "east"), [(5.7, 5.71), (179.995, -179.995), (359.995, 0.005)])
def test_links_have_their_lengths_and_bearings_on_the_ellipsoid(read, latitude, west, east):
    rows = f"{latitude},{west},{latitude + 0.01},{west}\n{latitude - 0.001},{west},{latitude - 0.001},{east}"
    deployment = read(f"tx_lat,tx_lon,rx_lat,rx_lon\n{rows}")
    lengths = [meridian_arc(latitude, latitude + 0.01), parallel_arc(latitude - 0.001, 0.01)]
    np.testing.assert_allclose(deployment.link_distances, lengths, rtol=1e-7)
    bearings = (deployment.actuators - deployment.controllers) / deployment.link_distances[:, None]
    np.testing.assert_allclose(bearings, [[0, 1], [1, 0]], atol=1e-4)


def test_across_a_pole(read):
    deployment = read("lat,lon\n89.999,10\n89.999,-170\n")
    assert deployment.link_distances[0] == pytest.approx(2 * meridian_arc(89.999, 90), rel=1e-7)


def test_altitude_is_the_third_coordinate(read):
    deployment = read("Latitude,Longitude,Altitude (ft)\n45,5,1000\n45,5,1100\n")
    np.testing.assert_allclose(
        [*deployment.controllers, *deployment.actuators], [[0, 0, 304.8], [0, 0, 335.28]], atol=1e-6
    )


def point(longitude, latitude):
    return {"type": "Feature", "properties": None, "geometry": {"type": "Point", "coordinates": [longitude, latitude]}}


@pytest.mark.parametrize(
    "content",
    [
        "lng;lat;alt\n-70,5;-33,25;\n-70,51;-33,26;520\n",
        "x (deg),y (°)\n-70.5,-33.25\n-70.51,-33.26\n",
        "GPS Latitude (°N),GPS Longitude (°E)\n-33.25°,-70.5°\n33.26 S,W70.51\n",
        "lat,long\n33°15'S,70°30'W\n33° 15' 36\" S,-70:30:36\n",
        json.dumps({"type": "FeatureCollection", "features": [point(-70.5, -33.25), point(-70.51, -33.26)]}),
    ],
    ids=range(5),
)
def test_spellings_of_degrees(read, content):
    expected = read("lat,lon\n-33.25,-70.5\n-33.26,-70.51\n")
    np.testing.assert_allclose(read(content).controllers, expected.controllers, atol=1e-6)


@pytest.mark.parametrize("latitude", ["45 E", "-45 S", "45°61'N"])
def test_an_impossible_angle_is_refused(read, latitude):
    with pytest.raises(InputError, match="line 3: column 'lat'"):
        read(f"lat,lon\n45,5\n{latitude},5\n")
