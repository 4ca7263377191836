"""Plants, their deadbeat plans, and the controller and actuator that carry the plans over a lossy link."""

from fastppp._control.actuator import Actuator
from fastppp._control.controller import Controller
from fastppp._control.plant import Plant
from fastppp._control.playback import Replay, replay

__all__ = ["Actuator", "Controller", "Plant", "Replay", "replay"]
