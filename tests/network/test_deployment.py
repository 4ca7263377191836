import copy
import dataclasses
import pickle

import numpy as np
import pytest

from fastppp import Channel, Deployment, InputError, InputNotice, Radio
from support import reference_values, third_party_file

RADIO = Radio(3, 0)
CONTROLLERS, ACTUATORS = [[0, 0], [10, 0]], [[3, 4], [10, 1]]


def two_links(**keywords):
    return Deployment(CONTROLLERS, ACTUATORS, RADIO, **keywords)


def test_describes_its_links():
    deployment = two_links(rtol=1e-6)
    assert (len(deployment), deployment.dimension, deployment.unpaired) == (2, 2, ())
    assert deployment.link_distances.tolist() == [5, 1]
    assert deployment.labels == (("C0", "A0"), ("C1", "A1"))
    assert repr(deployment) == f"<Deployment of 2 links in 2-D, {RADIO!r}, rtol=1e-06>"
    assert Deployment([0, 5], [2, 4], RADIO).link_distances.tolist() == [2, 1]


def test_labels_become_plain_strings():
    labels = two_links(labels=np.array([[1, 2], [3, 4]])).labels
    assert labels == (("1", "2"), ("3", "4"))
    assert type(labels[0][0]) is str


def test_keeps_its_own_copy_and_is_frozen():
    controllers = np.array(CONTROLLERS, float)
    deployment = Deployment(controllers, ACTUATORS, RADIO)
    controllers[0, 0] = 99
    assert deployment.controllers[0, 0] == 0
    for name in ["rtol", "labels", "controllers"]:
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(deployment, name, None)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copies_are_equal_read_only_and_silent(clone):
    with pytest.warns(InputNotice):
        deployment = Deployment.from_nodes([0, 0, 5], RADIO, labels=list("abc"), rtol=1e-3)
    twin = clone(deployment)
    assert twin == deployment
    assert twin.unpaired == ("c",)
    assert not twin.controllers.flags.writeable
    assert not twin.actuators.flags.writeable


def test_equality_is_by_value():
    same = Deployment([[-0.0, 0], [10, 0]], ACTUATORS, RADIO, labels=[("C0", "A0"), ("C1", "A1")])
    assert len({two_links(), same}) == 1
    others = [
        two_links(rtol=1e-9),
        two_links(labels=[("a", "b"), ("c", "d")]),
        Deployment(CONTROLLERS, ACTUATORS[::-1], RADIO),
        Deployment(CONTROLLERS[::-1], ACTUATORS, RADIO),
        Deployment(CONTROLLERS, ACTUATORS, Radio(4, 0)),
        None,
    ]
    assert two_links() not in others


def test_replace_keeps_the_labels():
    labels = [("a", "b"), ("c", "d")]
    assert dataclasses.replace(two_links(labels=labels), rtol=1e-6) == two_links(labels=labels, rtol=1e-6)


def test_earlier_rows_control_and_win_ties():
    deployment = Deployment.from_nodes([2, 50, 1, 0], RADIO)
    assert deployment.labels == (("0", "2"), ("1", "3"))
    assert deployment.controllers.tolist() == [[2], [50]]
    assert deployment.actuators.tolist() == [[1], [0]]


def test_pairs_the_intel_lab():
    nodes = np.loadtxt(third_party_file("layouts/intel_lab_mote_locs.txt"), skiprows=1)[:, 1:]
    rows = [list(map(int, pair)) for pair in Deployment.from_nodes(nodes, RADIO).labels]
    assert rows == reference_values("intel_lab")["pair_rows"]


def test_reports_an_odd_node_at_the_callers_line():
    with pytest.warns(InputNotice, match="node 'far' is left unpaired") as caught:
        deployment = Deployment.from_nodes([9, 0, 1], RADIO, labels=["far", "a", "b"])
    assert (deployment.labels, deployment.unpaired) == ((("a", "b"),), ("far",))
    assert caught[0].filename == __file__


def test_reports_a_link_of_length_zero():
    with pytest.warns(InputNotice, match="controller and actuator share a position.* link 'C1' -> 'A1'$") as caught:
        Deployment([0, 5], [1, 5], RADIO)
    assert caught[0].filename == __file__


def test_reports_a_controller_on_another_actuator():
    with pytest.warns(InputNotice, match="another controller.* link 'C0' -> 'A0'$"):
        Deployment([[0, 3], [1, 0.0]], [[1, -0.0], [1, 3]], RADIO)


def test_a_crowd_gets_two_short_notices():
    with pytest.warns(InputNotice, match="'8' -> '9' and 495 more$") as caught:
        Deployment.from_nodes(np.zeros((1000, 2)), RADIO)
    assert len(caught) == 2


def test_one_gateway_for_many_actuators_needs_no_notice():
    assert len(Deployment([0, 0, 0], [1, 2, 3], RADIO)) == 3


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Deployment([0, 1], [2], RADIO), "one shape"),
        (lambda: Deployment([], [], RADIO), "at least one row"),
        (lambda: Deployment([0], [np.nan], RADIO), r"actuators\[0\] must be finite"),
        (lambda: Deployment([1e200], [0], RADIO), r"controllers\[0, 0\] must be within"),
        (lambda: Deployment([0], [1], "radio"), "radio must be a Radio"),
        (lambda: Deployment(*np.zeros((2, 1_000_001)), RADIO), "over the limit"),
        (lambda: two_links(rtol=-1), "rtol must be"),
        (lambda: two_links(rtol=1), "rtol must be"),
        (lambda: two_links(labels=[("a", "b")]), "labels must have length 2"),
        (lambda: two_links(labels=["ab", "cd"]), r"labels\[0\] must be a sequence"),
        (lambda: two_links(labels=[("a", "b"), ("c",)]), r"labels\[1\] must have length 2"),
        (lambda: Deployment.from_nodes([[0, 0]], RADIO), "at least two rows"),
        (lambda: Deployment.from_nodes(np.zeros((4, 4)), RADIO), "nodes must have shape"),
        (lambda: Deployment.from_nodes([0, 1], RADIO, labels=["a"]), "labels must have length 2"),
        (lambda: Deployment.from_nodes([0, 1], RADIO, labels=5), "labels must be a sequence"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_moving_nodes_keeps_the_unpaired_one_and_leaves_the_original_alone():
    with pytest.warns(InputNotice, match="left unpaired"):
        site = Deployment.from_nodes([0, 1, 5], Radio(3, 0))
    channel = Channel(site, protocol="block", block_length=4)
    channel.move(actuators=[2])
    assert (channel.deployment.unpaired, channel.deployment.link_distances, site.link_distances) == (("2",), 2, 1)
