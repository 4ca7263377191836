"""The radio as a component that another simulator steps."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastppp._core import checks, limits
from fastppp._core.errors import InputError
from fastppp._core.streams import Streams
from fastppp._core.types import AlohaProtocol, Bools, Floats, ScalarOrArray, Seed
from fastppp._ext.medium import Medium
from fastppp._loop import checked_block_length
from fastppp._network import AccessRule, Deployment
from fastppp._network.deployment import with_positions
from fastppp._simulation.chunks import Fading, is_explicit


class Channel:
    """The links of a deployment, sharing one channel slot by slot.

    Link j gets through if it sends and h_jj·r_jj^-α / (noise + Σ h_ij·r_ij^-α) exceeds the threshold. The sum is over
    the other senders, and the fades h are exponential and new in every slot. ``fading="explicit"`` draws them and so
    can report `sinr`. ``"averaged"`` draws acknowledgements with the same law from the success probabilities, faster.

    A channel pickles, or copies, at any slot and resumes to the same draws. It serves one thread at a time.
    """

    def __init__(
        self,
        deployment: Deployment,
        *,
        protocol: AlohaProtocol,
        block_length: int,
        fading: Fading = "averaged",
        rng: Seed = None,
    ) -> None:
        self._held_for_block = AccessRule.named(protocol).skips_blocks
        self._block_length = checked_block_length(block_length)
        self._explicit = is_explicit(fading)
        self._links = len(checks.instance("deployment", deployment, Deployment))
        self._state = Streams(rng).state(0)
        self._slot = 0
        self._decisions: Bools | None = None
        self._transmitted: Bools = np.zeros(self._links, np.bool_)
        self._sinr: Floats | None = np.zeros(self._links) if self._explicit else None
        self._place(deployment)

    @property
    def deployment(self) -> Deployment:
        """Where the nodes are now."""
        return self._deployment

    @property
    def slot(self) -> int:
        """How many slots have been drawn. A block starts whenever this is a multiple of the block length."""
        return self._slot

    @property
    def transmitted(self) -> Bools:
        """Who sent, in the shape that the last `step` or `block` returned."""
        return self._transmitted.copy()

    @property
    def sinr(self) -> Floats:
        """The SINRs as ratios, in the shape that the last `step` or `block` returned.

        It is 0 for a link that did not send, and infinite for one that met neither noise nor interference.
        """
        if self._sinr is None:
            raise InputError('sinr needs the fades to be drawn: make the Channel with fading="explicit"')
        return self._sinr.copy()

    def step(self, q: ArrayLike | None = None, *, transmit: ArrayLike | None = None) -> Bools:
        """Draw one slot and return each link's acknowledgement.

        Give either `q`, one access probability or one for each link, or `transmit`, your own mask of who sends.
        Under block ALOHA the first `q` of a block decides who sends until the block ends. A boolean `q` is a mask.
        """
        return self._draw(self._senders(self._checked(q, transmit)))

    def block(self, q: ArrayLike | None = None, *, transmit: ArrayLike | None = None) -> Bools:
        """Draw a whole block, just as `block_length` steps would, and return shape (links, block_length).

        `transmit` has that shape too, or is one mask for the whole block.
        """
        shape = (self._links, self._block_length)
        self._require_block_start("block()")
        limits.RESULT_SIZE.check("block()", shape[0] * shape[1], "use step()")
        request = self._checked(q, transmit, shape)
        schedule = request if np.shape(request) == shape else None
        acks, sent = np.empty(shape, np.bool_), np.empty(shape, np.bool_)
        sinr = np.empty(shape) if self._explicit else None
        for slot in range(self._block_length):
            senders = self._senders(request) if schedule is None else schedule[:, slot].copy()
            acks[:, slot], sent[:, slot] = self._draw(senders), senders
            if sinr is not None:
                sinr[:, slot] = self._sinr
        self._transmitted, self._sinr = sent, sinr
        return acks

    def move(self, *, controllers: ArrayLike | None = None, actuators: ArrayLike | None = None) -> None:
        """Give the controllers, the actuators or both new positions, between blocks."""
        self._require_block_start("move()")
        given = {"controllers": controllers, "actuators": actuators}
        moved: dict[str, Any] = {name: checks.points(name, new) for name, new in given.items() if new is not None}
        shape = self._deployment.controllers.shape
        for name, positions in moved.items():
            if positions.shape != shape:
                raise InputError(f"{name} must keep the shape {shape}, not {positions.shape}")
        self._place(with_positions(self._deployment, moved))

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name not in ("_gains", "_medium")}
        return kept | {"_state": self._state.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _state=np.array(state["_state"], np.uint64))
        self._place(self._deployment)

    def _place(self, deployment: Deployment) -> None:
        gains = deployment._gains()
        self._deployment, self._gains, self._medium = deployment, gains, Medium(gains, self._explicit, self._state)

    def _senders(self, request: ScalarOrArray) -> Bools:
        if isinstance(request, np.ndarray) and request.dtype == np.bool_:
            return request
        if not self._held_for_block:
            return self._medium.access(request)
        if self._decisions is None:
            self._decisions = self._medium.access(request)
        return self._decisions

    def _draw(self, senders: Bools) -> Bools:
        self._gains.prepare_for(self._medium.pairs, self._explicit)
        acks, self._sinr = self._medium.slot(senders)
        self._transmitted = senders
        self._slot += 1
        if self._slot % self._block_length == 0:
            self._decisions = None
        return acks

    def _checked(self, q: Any, transmit: Any, *other_shapes: tuple[int, int]) -> ScalarOrArray:
        """A float, an array of probabilities or a boolean mask."""
        if (q is None) == (transmit is None):
            raise InputError("give exactly one of q and transmit")
        if isinstance(q, float) and 0 <= q <= 1:
            return q
        if q is None or checks.rectangular("q", q).dtype == np.bool_:
            return self._checked_mask(transmit if q is None else q, *other_shapes)
        access = checks.probabilities("q", q)
        if access.shape not in ((), (self._links,)):
            raise InputError(f"q must be one number or have shape ({self._links},), one a link, not {access.shape}")
        return np.ascontiguousarray(access) if access.ndim else float(access)

    def _checked_mask(self, transmit: ArrayLike, *other_shapes: tuple[int, int]) -> Bools:
        mask, shapes = checks.rectangular("transmit", transmit), ((self._links,), *other_shapes)
        if mask.shape not in shapes:
            raise InputError(f"transmit must have shape {' or '.join(map(str, shapes))}, not {mask.shape}")
        return checks.bools("transmit", mask)

    def _require_block_start(self, call: str) -> None:
        if left := -self._slot % self._block_length:
            raise InputError(f"{call} must come between blocks, and this one needs {left} more step(s)")
