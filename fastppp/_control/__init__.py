"""Plants, their deadbeat plans, and the controller and actuator that carry the plans over a lossy link."""

from fastppp._control.plant import Plant

__all__ = ["Plant"]
