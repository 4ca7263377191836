"""What the results on a fixed network take for granted, in words."""

import numpy as np

from fastppp._core.digits import counted
from fastppp._core.errors import NoExactLaw
from fastppp._core.types import AlohaProtocol, Bools, Floats, Ints
from fastppp._loop import AnyLoop, Loop
from fastppp._network.access import AccessRule, Schedule, Settings
from fastppp._network.coupling import Coupling, Site, nearest_exact_m
from fastppp._network.fixed_laws import outcome_curve
from fastppp._network.links import Labels, Nodes, named_links

_DOUBT = 0.05  # the chance that a link whose loss is at the bound loses none of a survey's packets
_MOST_NODES_NAMED = 3
_UNKNOWN_PACKETS = "The survey does not say how many packets it sent; n packets cannot show a loss rate below 3/n."


def on_unknown_nodes(labels: Labels) -> list[str]:
    """For a network that was not told its nodes, in case its labels suggest that one both sends and receives."""
    senders, receivers = zip(*labels, strict=True)
    both = set(senders) & set(receivers)
    if not both:
        return []
    return [
        f"The label {min(both)!r} is on both a controller and an actuator, and they are taken to be different nodes. "
        "If they are one, it receives nothing while it sends: give the network its nodes."
    ]


def on_schedule(
    schedule: Schedule, labels: Labels, nodes: Nodes | None, packets: Floats | None, site: Site
) -> list[str]:
    """`packets` is [channel, link], as many as a survey sent."""
    notes = []
    if nodes is None and len({name for ends in labels for name in ends}) < 2 * len(labels):
        notes.append(
            "Some links have a label in common, and are taken to have radios of their own. If equal labels are one "
            "node, it can be in only one cell of a slot: give the network its nodes."
        )
    links, slots, channels = schedule.cells.T
    steps = slots // np.full(len(labels), schedule.period)[links]
    if len(np.unique([links, steps], axis=1).T) < len(links):
        notes.append(
            "Where a step has several cells, their losses are taken to be independent. A fade or a blockage that "
            "outlasts the step would lose them all."
        )
    if packets is not None and len(links):
        sent = np.broadcast_to(packets, (site.channels, len(labels)))
        sent = sent.sum(axis=0)[links] if schedule.hopping else sent[channels, links]
        lone = np.array([layer.lone_chances(site.nakagami_m) for layer in site.layers])
        lone = lone.mean(axis=0)[links] if schedule.hopping else lone[channels % len(lone), links]
        if (untried := np.isin(np.arange(len(labels)), links[sent == 0])).any():
            named = named_links(labels, untried)
            notes.append(f"The survey sent no packets on a channel of {named}, so its losses there are unknown.")
        if np.isnan(sent).any():
            notes.append(_UNKNOWN_PACKETS)
        if (beyond := (sent > 0) & (lone > _supported_delivery(sent))).any():
            notes.append(_beyond_the_survey(counted(int(beyond.sum()), "cell"), sent[beyond]))
    return notes


def on_busy_nodes(nodes: Nodes, labels: Labels, settings: Settings, channels: int, threshold: float) -> list[str]:
    """Each link has radios of its own in the model, so a node on several links may do what one radio cannot."""
    active = settings.q > 0
    notes = []
    if names := _shared(nodes.senders, active, labels, end=0):
        notes.append(
            f"These figures need {names} to send several packets at once, since each link decides by itself when "
            "to send. That takes a radio for each link: one radio sends one packet in a slot."
        )

    # A receiver needs several radios if its links can be on different channels in one slot.
    spread = active & (channels > 1)
    if settings.channel is not None:
        used = np.unique([nodes.receivers[active], settings.channel[active]], axis=1)[0]
        spread &= np.bincount(used, minlength=2 * len(labels))[nodes.receivers] > 1
    if names := _shared(nodes.receivers, spread, labels, end=1):
        notes.append(
            f"These figures need {names} to receive on several channels at once. That takes a radio for each "
            "channel: one radio listens to one channel in a slot."
        )

    if threshold < 1:
        places = nodes.receivers if settings.channel is None else nodes.receivers * channels + settings.channel
        if names := _shared(places, active, labels, end=1):
            notes.append(
                f"With a threshold below 0 dB, these figures let {names} decode several packets on one channel at "
                "once, which an ordinary radio cannot."
            )
    return notes


def _shared(numbers: Ints, among: Bools, labels: Labels, end: int) -> str:
    """The nodes at one `end` of the links that share their number with another, such as "node 'a'"; or ""."""
    links = np.flatnonzero(among)
    _, first, counts = np.unique(numbers[links], return_index=True, return_counts=True)
    names = list(dict.fromkeys(repr(labels[link][end]) for link in np.sort(links[first[counts > 1]])))
    if len(names) <= 1:
        return f"node {names[0]}" if names else ""
    listed = ", ".join(names[:_MOST_NODES_NAMED])
    if len(names) > _MOST_NODES_NAMED:
        listed += f" and {len(names) - _MOST_NODES_NAMED:,} more"
    return f"each of the nodes {listed}"


def on_survey(
    site: Site,
    packets: Floats,
    labels: Labels,
    settings: Settings,
    loop: AnyLoop | None,
    protocol: AlohaProtocol | None,
) -> list[str]:
    """Where the model loses fewer packets than the survey could have shown. `site` has the `settings`."""
    active = settings.q > 0
    sent = packets.sum(axis=0)
    if settings.channel is not None:
        sent = packets[settings.channel, np.arange(site.links)]
    notes = []
    if (untried := active & (sent == 0)).any():
        notes.append(f"The survey sent no packets on {named_links(labels, untried)}, so its losses there are unknown.")
    if (active & np.isnan(sent)).any():
        notes.append(_UNKNOWN_PACKETS)

    supported = _supported_delivery(sent)
    site = site._replace(nakagami_m=nearest_exact_m(site.nakagami_m))
    lone = np.mean([layer.lone_chances(site.nakagami_m) for layer in site.layers], axis=0)
    excess = np.maximum(lone / supported, 1)
    cautious = site._replace(layers=tuple(_with_less_delivery(layer, excess) for layer in site.layers))

    lost = _outages(site, Loop("rested", 1, 1), "classical")
    beyond = active & (lost < 1 - settings.q * supported - 1e-12)
    if beyond.any():
        notes.append(_beyond_the_survey(counted(int(beyond.sum()), "link"), sent[beyond]))
    if isinstance(loop, Loop) and protocol is not None and (excess[active] > 1).any():
        notes += _on_outage(site, cautious, active, loop, protocol, settings)
    return notes


def _supported_delivery(sent: Floats) -> Floats:
    """With no loss among n packets, the chance of each is above doubt^(1/n), which is about 1 - 3/n."""
    return _DOUBT ** (1 / np.where(sent > 0, sent, np.inf))


def _beyond_the_survey(subject: str, sent: Floats) -> str:
    counts = _range_words(sent, ",.0f")
    losses = _range_words(100 * (1 - _supported_delivery(sent)), ".2g")
    return (
        f"The loss claimed for {subject} is below what the survey can support: it sent {counts} packets on each, "
        f"which cannot show a loss rate below {losses}% (with 95% confidence)."
    )


def _on_outage(
    site: Site, cautious: Site, active: Bools, loop: Loop, protocol: AlohaProtocol, settings: Settings
) -> list[str]:
    if np.isin(settings.q, (0, 1)).all() and site.channels == 1:
        protocol = "classical"  # nothing is left to chance, so the protocols are the same
    try:
        claimed = _outages(site, loop, protocol)[active]
        supported = _outages(cautious, loop, protocol)[active]
    except NoExactLaw:
        return []
    beyond = supported > 2 * claimed
    if not beyond.any():
        return []
    return [
        f"The outage claimed for {counted(int(beyond.sum()), 'link')} is below what the survey's packets can support. "
        f"At the least loss rate that they can show, and with independent losses, it would be "
        f"{_range_words(supported[beyond], '.1e')}."
    ]


def _with_less_delivery(layer: Coupling, divisor: Floats) -> Coupling:
    return layer.with_delivery(layer.delivery / divisor)


def _outages(site: Site, loop: Loop, protocol: AlohaProtocol) -> Floats:
    return outcome_curve(site, loop, AccessRule.named(protocol), workers=1)(np.ones(1))[1, 0]


def _range_words(values: Floats, style: str) -> str:
    low, high = format(values.min(), style), format(values.max(), style)
    return low if low == high else f"{low} to {high}"
