import copy
import pickle
import tracemalloc

import numpy as np
import pytest

from fastppp import Channel, Deployment, InputError, Radio, success_count_pmf
from support import PAPER_NETWORK
from support.chance import assert_counts_fit, assert_histogram_fits, scattered_links, success_given_senders

LINKS = scattered_links(7, noise_dbm=-15)
MASK = np.array([1, 1, 0, 1, 0, 1, 1], bool)
each_protocol = pytest.mark.parametrize("protocol", ["block", "classical"])
each_fading = pytest.mark.parametrize("fading", ["averaged", "explicit"])


def channel_on(deployment=LINKS, **options):
    return Channel(deployment, **{"protocol": "block", "block_length": 5, "rng": 1} | options)


@each_protocol
@each_fading
def test_blocks_follow_the_exact_law(protocol, fading):
    channel = channel_on(protocol=protocol, fading=fading)
    counts = np.array([channel.block(0.6).sum(axis=1) for _ in range(4000)])
    histogram = (counts == np.arange(6)[:, None, None]).sum(axis=1)
    assert_histogram_fits(histogram, success_count_pmf(LINKS, 0.6, 5, protocol=protocol))


@each_fading
def test_own_mask(fading):
    channel = channel_on(fading=fading, block_length=10_000)
    assert_counts_fit(channel.block(transmit=MASK).sum(axis=1), 10_000, success_given_senders(LINKS, MASK))
    assert not channel.step(transmit=[0] * 7).any()


def test_sinr_has_the_right_law_and_decides_the_acknowledgement():
    channel = channel_on(fading="explicit", block_length=10_000)
    acks = channel.block(transmit=MASK)
    np.testing.assert_array_equal(acks, channel.sinr > LINKS.radio.threshold)
    assert not channel.sinr[~MASK].any()
    for level in (0.01, 0.3, 10, 300):
        assert_counts_fit((channel.sinr > level).sum(axis=1), 10_000, success_given_senders(LINKS, MASK, level))


def test_one_q_for_each_link():
    channel, q = channel_on(protocol="classical", block_length=10_000), np.linspace(0, 1, 14)[::-2]
    acks = channel.block(q)
    assert_counts_fit(channel.transmitted.sum(axis=1), 10_000, q)
    assert not acks[~channel.transmitted].any()


def test_block_aloha_holds_its_decisions_until_the_block_ends():
    channel, sent = channel_on(block_length=4), []
    for call in [{"q": 1}, {"q": 0}, {"transmit": MASK}, {"q": 0}, {"q": MASK}, {"q": 0}, {"q": 1}]:
        channel.step(**call)
        sent.append(channel.transmitted.sum())
        channel.transmitted[:] = False
    assert sent == [7, 7, 5, 7, 5, 0, 0]
    assert channel.slot == 7


@each_protocol
@each_fading
def test_a_block_is_its_steps(protocol, fading):
    whole, stepped = (channel_on(protocol=protocol, fading=fading) for _ in range(2))
    schedule = np.random.default_rng(2).random((7, 5)) < 0.5
    for _ in range(10):
        np.testing.assert_array_equal(whole.block(0.7).T, [stepped.step(0.7) for _ in range(5)])
        np.testing.assert_array_equal(whole.block(transmit=schedule).T, [stepped.step(transmit=m) for m in schedule.T])
        np.testing.assert_array_equal(whole.transmitted, schedule)


@each_protocol
@each_fading
@pytest.mark.parametrize("links", [7, 200])
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda channel: pickle.loads(pickle.dumps(channel))])
def test_a_copy_made_in_mid_block_resumes_to_the_same_draws(duplicate, links, protocol, fading):
    channel = channel_on(scattered_links(links), protocol=protocol, fading=fading)
    for _ in range(48):
        channel.step(0.7)
    twin = duplicate(channel)
    np.testing.assert_array_equal([channel.step(0.7) for _ in range(30)], [twin.step(0.7) for _ in range(30)])
    assert len(pickle.dumps(channel)) < 2000 + 100 * links


@each_fading
def test_moved_nodes_take_effect(fading):
    pair = Deployment([0, 1e6], [1, 1e6 + 1], Radio(4, 0), labels=[("a", "b"), ("c", "d")])
    channel = channel_on(pair, fading=fading)
    assert channel.block(1).all()
    channel.move(controllers=[0, 1.0001])
    assert not channel.block(1)[0].any()
    channel.move(controllers=[0, -1e6], actuators=[1, -1e6 - 1])
    assert channel.block(1).all()
    assert channel.deployment.actuators[1, 0] == -1e6 - 1
    assert channel.deployment.labels == pair.labels


def test_memory_is_linear_in_the_links():
    deployment = scattered_links(10_000, 4)
    tracemalloc.start()
    acks = channel_on(deployment, protocol="classical", block_length=10).block(0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.1 < acks.mean() < 0.5
    assert peak < 1000 * len(deployment)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda channel: channel.step(), "exactly one"),
        (lambda channel: channel.step(0.5, transmit=MASK), "exactly one"),
        (lambda channel: channel.step(1.5), "q must be a probability"),
        (lambda channel: channel.step(float("nan")), "q must be a probability"),
        (lambda channel: channel.step([0.5, 0.5]), r"shape \(7,\)"),
        (lambda channel: channel.step(transmit=[0, 3]), r"shape \(7,\)"),
        (lambda channel: channel.step(transmit=[0.5] * 7), r"transmit\[0\] must be 0 or 1"),
        (lambda channel: channel.block(transmit=np.ones((5, 7))), r"\(7,\) or \(7, 5\)"),
        (lambda channel: channel.move(actuators=np.zeros((6, 2))), r"actuators must keep the shape \(7, 2\)"),
        (lambda channel: channel.move(actuators=np.full((7, 2), np.nan)), "finite"),
        (lambda channel: channel.sinr, "fading='explicit'"),
        (lambda _: channel_on(PAPER_NETWORK), "must be a Deployment"),
        (lambda _: channel_on(block_length=10**9), "over the limit"),
    ],
)
def test_bad_input_leaves_the_channel_as_it_was(call, message):
    channel = channel_on()
    with pytest.raises(InputError, match=message):
        call(channel)
    np.testing.assert_array_equal(channel.block(0.5), channel_on().block(0.5))


def test_whole_blocks_and_moves_wait_for_the_end_of_a_block():
    channel = channel_on()
    channel.step(0.5)
    with pytest.raises(InputError, match=r"block\(\) must come between blocks.* 4 more"):
        channel.block(0.5)
    with pytest.raises(InputError, match=r"move\(\) must come between blocks"):
        channel.move(actuators=LINKS.actuators)
