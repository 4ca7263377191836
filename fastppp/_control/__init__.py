"""Plants and their controllers in closed loop over a lossy link: trajectories, growth, cost and the best gains."""

from fastppp._control.plant import Plant
from fastppp._control.playback import Actuator, Controller, Replay, replay

__all__ = ["Actuator", "Controller", "Plant", "Replay", "replay"]
