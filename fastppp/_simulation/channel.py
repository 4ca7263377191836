"""The radio as a component that another simulator steps."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastppp._core import checks, limits
from fastppp._core.digits import counted
from fastppp._core.errors import InputError
from fastppp._core.messages import argument, keyword
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Bools, Floats, ScalarOrArray, Seed
from fastppp._ext.simulation import Gains, Medium
from fastppp._loop import checked_block_length
from fastppp._network import (
    Access,
    Deployment,
    FixedNetwork,
    LossyLink,
    Schedule,
    checked_access,
    checked_fixed_network,
    checked_rule,
)
from fastppp._network.access import Settings
from fastppp._network.deployment import with_positions
from fastppp._network.lossy_link import ChainWalk
from fastppp._simulation.monte_carlo import Fading, is_explicit


class _ChainMedium:
    """Stands in for the gains and the medium of a radio, on a `LossyLink`."""

    channels = 1
    pairs = 0.0

    def __init__(self, link: LossyLink, rng: np.random.Generator) -> None:
        self._rng = rng
        self._walk = ChainWalk(link, 1, rng)

    def prepare_for(self, pairs: float, explicit: bool) -> None:
        """There is nothing to prepare."""

    def access(self, q: ScalarOrArray) -> Bools:
        return self._rng.random(1) < q

    def slot(self, senders: Bools) -> tuple[Bools, None]:
        return self._walk.take(1, self._rng)[0] & senders, None


class Channel:
    """The links of a fixed network, drawn slot by slot for a simulator of your own.

    A link gets through if it sends, its receiver does not, and its SINR exceeds the threshold; a `GainNetwork` may
    then still lose the packet, by its `delivery`. Fades are new in every slot. Where there are several channels and no
    `Access` assigns them, links hop: in each block under block ALOHA, otherwise in each slot.
    A `Channel` pickles, or copies, at any slot and resumes to the same draws. It serves one thread at a time.

    On a `LossyLink` the results have no axis of links, and `protocol`, `block_length` and each step's `q` may be left
    out. Its chain moves in every slot, whether the link sends or not. A Channel that only steps a `Schedule` needs
    neither `protocol` nor `block_length`. Its frames start at the multiples of their length, and it gives the
    acknowledgements of each slot, whatever the links' periods.

    Parameters
    ----------
    deployment : Deployment, GainNetwork or LossyLink
        The links.
    protocol : {"block", "classical"}
        Whether links decide to send once a block or in every slot.
    block_length : int
        Slots in a block.
    fading : {"averaged", "explicit"}
        ``"explicit"`` draws every fade, and so can report `sinr`. ``"averaged"`` gives the same law faster.
    rng : int or numpy.random.Generator, optional
        The seed.

    Examples
    --------
    >>> import fastppp
    >>> links = fastppp.Deployment([[0, 0], [90, 0]], [[1, 0], [91, 0]], fastppp.Radio(4, 0))
    >>> channel = fastppp.Channel(links, protocol="classical", block_length=4, rng=0)
    >>> channel.step(transmit=[True, False])
    array([ True, False])
    >>> channel
    <Channel of 2 links, classical ALOHA in blocks of 4, at slot 1>
    """

    # The powers and channels in force, and the work done so far, which decides how Nakagami fades are drawn.
    _assigned: tuple[Floats | None, NDArray[np.int32] | None] | None = None
    _pairs = 0.0
    _chain: _ChainMedium | None = None
    # What was left out, which only a schedule can do without.
    _has_protocol = True
    _has_blocks = True
    _schedule: Schedule | None = None  # the last that was found to fit the network

    def __init__(
        self,
        deployment: FixedNetwork | LossyLink,
        *,
        protocol: AlohaProtocol | None = None,
        block_length: int | None = None,
        fading: Fading = "averaged",
        rng: Seed = None,
    ) -> None:
        self._explicit = is_explicit(fading)
        self._state = Streams(rng).state(0)
        if isinstance(deployment, LossyLink):
            if self._explicit:
                raise InputError("a LossyLink has no fades to draw: leave " + argument("fading") + " out")
            self._chain = _ChainMedium(deployment, np.random.default_rng(self._state))
        else:
            checked_fixed_network("deployment", deployment)
            self._has_protocol = protocol is not None
            self._has_blocks = self._has_protocol or block_length is not None
        self._held_for_block = self._has_protocol and checked_rule(deployment, protocol).skips_blocks
        needs_blocks = self._chain is None and self._has_protocol  # as ALOHA on a radio does
        if block_length is None and not needs_blocks:
            block_length = 1
        self._block_length = checked_block_length(block_length)
        self._links = deployment._links
        self._slot = 0
        self._decisions: Bools | None = None
        self._transmitted: Bools = np.zeros(self._links, np.bool_)
        self._sinr: Floats | None = np.zeros(self._links) if self._explicit else None
        self._place(deployment)

    @property
    def deployment(self) -> FixedNetwork | LossyLink:
        """The network, with its nodes where they are now."""
        return self._deployment

    @property
    def slot(self) -> int:
        """How many slots have been drawn. A block starts whenever this is a multiple of the block length."""
        return self._slot

    @property
    def transmitted(self) -> Bools:
        """Who sent, in the shape that the last `step` or `block` returned."""
        return self._by_link(self._transmitted.copy())

    @property
    def sinr(self) -> Floats:
        """The SINRs as ratios, in the shape that the last `step` or `block` returned.

        It is 0 for a link that did not send or whose receiver did, and infinite with no noise or interference.
        """
        if self._sinr is None:
            raise InputError("sinr needs the fades to be drawn: make the Channel with " + keyword("fading", "explicit"))
        return self._sinr.copy()

    def step(self, q: ArrayLike | Access | Schedule | None = None, *, transmit: ArrayLike | None = None) -> Bools:
        """Draw one slot.

        Parameters
        ----------
        q : float, array_like of shape (links,), Access or Schedule, optional
            One access probability, or one for each link. Under block ALOHA the first of a block decides who sends,
            at what power and on which channel, until the block ends. Booleans are taken as `transmit`.
        transmit : array_like of bool, shape (links,), optional
            Your own choice of who sends, in place of `q`.

        Returns
        -------
        numpy.ndarray of bool, shape (links,)
            Each link's acknowledgement.

        Examples
        --------
        >>> import fastppp
        >>> links = fastppp.GainNetwork([[-60, -60], [-60, -60]], threshold_db=3, channels=2)
        >>> channel = fastppp.Channel(links, protocol="classical", block_length=4, rng=0)
        >>> channel.step(fastppp.Access(1, channel=[0, 1]))
        array([ True,  True])
        """
        if isinstance(q, Schedule) and transmit is None:
            self._check_schedule(q)
            return self._draw_scheduled(q)
        return self._by_link(self._draw(*self._checked(q, transmit)))

    def block(self, q: ArrayLike | Access | Schedule | None = None, *, transmit: ArrayLike | None = None) -> Bools:
        """Draw a whole block, just as `block_length` steps would.

        Parameters
        ----------
        q : float, array_like of shape (links,), Access or Schedule, optional
            As in `step`.
        transmit : array_like of bool, shape (links,) or (links, block_length), optional
            Who sends in the whole block, or in each slot, in place of `q`.

        Returns
        -------
        numpy.ndarray of bool, shape (links, block_length)
            The acknowledgements. With a `Schedule` and no `block_length`, they are those of one frame.

        Examples
        --------
        >>> import fastppp
        >>> links = fastppp.GainNetwork([[-60, -70], [-70, -60]], threshold_db=3)
        >>> fastppp.Channel(links, protocol="block", block_length=20, rng=0).block(0.5).shape
        (2, 20)
        """
        slots = q.slots if isinstance(q, Schedule) and not self._has_blocks else self._block_length
        shape = (self._links, slots)
        self._require_block_start("block()")
        limits.RESULT_SIZE.check("block()", shape[0] * shape[1], "use step()")
        draw = self._slot_drawer(q, transmit, shape)
        acks = np.empty(shape, np.bool_)
        sent = np.empty(shape, np.bool_)
        sinr = np.empty(shape) if self._explicit else None
        for slot in range(slots):
            acks[:, slot] = draw(slot)
            sent[:, slot] = self._transmitted
            if sinr is not None:
                sinr[:, slot] = self._sinr
        self._transmitted = sent
        self._sinr = sinr
        return self._by_link(acks)

    def move(self, *, controllers: ArrayLike | None = None, actuators: ArrayLike | None = None) -> None:
        """Give the nodes of a `Deployment` new positions, between blocks.

        Parameters
        ----------
        controllers, actuators : array_like of shape (links, d), optional
            The new positions, in metres. What is not given stays where it is.

        Examples
        --------
        >>> import fastppp
        >>> link = fastppp.Deployment([[0, 0]], [[1, 0]], fastppp.Radio(4, 0))
        >>> channel = fastppp.Channel(link, protocol="block", block_length=4)
        >>> channel.move(actuators=[[3, 4]])
        >>> channel.deployment.link_distances
        array([5.])
        """
        self._require_block_start("move()")
        if not isinstance(self._deployment, Deployment):
            raise InputError(f"a {type(self._deployment).__name__} has no positions to move: make a new Channel")
        given = {"controllers": controllers, "actuators": actuators}
        moved: dict[str, Any] = {name: checks.points(name, new) for name, new in given.items() if new is not None}
        shape = self._deployment.controllers.shape
        for name, positions in moved.items():
            if positions.shape != shape:
                raise InputError(f"{name} must keep the shape {shape}, not {positions.shape}")
        self._pairs = 0.0
        self._schedule = None
        self._place(with_positions(self._deployment, moved))

    def __repr__(self) -> str:
        protocol = "block" if self._held_for_block else "classical"
        links = counted(self._links, "link")
        if not self._has_protocol:
            return f"<Channel of {links}, at slot {self._slot:,}>"
        return f"<Channel of {links}, {protocol} ALOHA in blocks of {self._block_length}, at slot {self._slot:,}>"

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name not in ("_gains", "_medium")}
        if self._chain is not None:  # a copy must not share it
            kept["_chain"] = copy.deepcopy(self._chain)
        return kept | {"_state": self._state.copy(), "_pairs": self._medium.pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _state=np.array(state["_state"], np.uint64))
        self._place(self._deployment)

    def _by_link(self, values: Bools) -> Bools:
        return values if self._chain is None else values[0]

    def _place(self, deployment: FixedNetwork | LossyLink) -> None:
        self._deployment = deployment
        self._medium: Medium | _ChainMedium
        self._gains: Gains | _ChainMedium
        if isinstance(deployment, LossyLink):
            assert self._chain is not None
            self._medium = self._gains = self._chain
            return
        self._gains = deployment._gains()
        self._medium = Medium(self._gains, self._explicit, self._state)
        self._medium.pairs = self._pairs
        self._medium.assign(*self._assigned or (None, None))

    def _senders(self, request: ScalarOrArray) -> Bools:
        if isinstance(request, np.ndarray) and request.dtype == np.bool_:
            return request
        if not self._held_for_block:
            return self._medium.access(request)
        if self._decisions is None:
            self._decisions = self._medium.access(request)
        return self._decisions

    def _assign(self, settings: Settings | None) -> None:
        power = None if settings is None else settings.power
        channel = None if settings is None else settings.channel
        assert not isinstance(self._medium, _ChainMedium)
        if channel is None and self._gains.channels > 1:
            channel = self._medium.hop()
        self._assigned = None if power is None and channel is None else (power, channel)
        self._medium.assign(power, channel)

    def _slot_drawer(self, q: Any, transmit: Any, shape: tuple[int, int]) -> Callable[[int], Bools]:
        """Checks the arguments, and returns what draws each slot of a block, given its number."""
        if isinstance(q, Schedule) and transmit is None:
            self._check_schedule(q)
            return lambda _: self._draw_scheduled(q)
        request, settings = self._checked(q, transmit, shape)
        if np.ndim(request) == 2:
            return lambda slot: self._draw(np.asarray(request)[:, slot].copy(), settings)
        return lambda _: self._draw(request, settings)

    def _check_schedule(self, schedule: Schedule) -> None:
        if schedule is not self._schedule:
            checked_access(self._deployment, schedule)
            self._schedule = schedule

    def _draw_scheduled(self, schedule: Schedule) -> Bools:
        assert not isinstance(self._medium, _ChainMedium)
        settings = schedule._settings_in(self._slot % schedule.slots, self._links)
        if schedule.hopping:
            settings = settings.shifted(int(self._medium.hop()[0]), self._gains.channels)
        self._assign(settings)
        return self._send(settings.q > 0)

    def _draw(self, request: ScalarOrArray, settings: Settings | None) -> Bools:
        # Powers and channels are set again whenever the links decide whether to send.
        if settings or self._assigned or self._gains.channels > 1:
            starts_block = self._slot % self._block_length == 0
            if not self._held_for_block or starts_block or (settings and self._decisions is None):
                self._assign(settings)
        return self._send(self._senders(request))

    def _send(self, senders: Bools) -> Bools:
        self._gains.prepare_for(self._medium.pairs, self._explicit)
        acks, self._sinr = self._medium.slot(senders)
        self._transmitted = senders
        self._slot += 1
        if self._slot % self._block_length == 0:
            self._decisions = None
        return acks

    def _checked(self, q: Any, transmit: Any, *other_shapes: tuple[int, int]) -> tuple[ScalarOrArray, Settings | None]:
        """A float, an array of probabilities or a boolean mask, and the settings of an `Access`."""
        if self._chain is not None:
            if isinstance(q, Access):
                raise InputError(
                    "an Access sets each link of a Deployment or a GainNetwork: give a LossyLink a plain q"
                )
            if q is None and transmit is None:
                return 1.0, None
        if (q is None) == (transmit is None):
            raise InputError("give exactly one of q and transmit")
        if not self._has_protocol:
            raise InputError(
                "this Channel can only step a Schedule: for ALOHA, make it with "
                + keyword("protocol")
                + " and "
                + keyword("block_length")
            )
        if isinstance(q, float) and 0 <= q <= 1:
            return q, None
        if isinstance(q, Access):
            settings = q._settings(self._links, self._gains.channels)
            return settings.q, settings
        if q is None or checks.rectangular("q", q).dtype == np.bool_:
            return self._checked_mask(transmit if q is None else q, *other_shapes), None
        access = checks.probabilities("q", q)
        if access.shape not in ((), (self._links,)):
            raise InputError(f"q must be one number or have shape ({self._links},), one a link, not {access.shape}")
        return np.ascontiguousarray(access) if access.ndim else float(access), None

    def _checked_mask(self, transmit: ArrayLike, *other_shapes: tuple[int, int]) -> Bools:
        mask = checks.rectangular("transmit", transmit)
        shapes = ((self._links,), *other_shapes)
        if self._chain is not None and (1, *mask.shape) in shapes:
            mask = mask[None]
        if mask.shape not in shapes:
            raise InputError(f"transmit must have shape {' or '.join(map(str, shapes))}, not {mask.shape}")
        return checks.bools("transmit", mask)

    def _require_block_start(self, call: str) -> None:
        left = -self._slot % self._block_length
        if left:
            raise InputError(f"{call} must come between blocks, and this one needs {left} more step(s)")
