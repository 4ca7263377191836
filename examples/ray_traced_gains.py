"""Ray-traces a hall with DiffeRT (`pip install differt`), and finds the best ALOHA setting for its links."""

import jax.numpy as jnp
import numpy as np
from differt.geometry import Mesh, Scene

import fastppp

CARRIER_HZ, POWER_DBM = 2.44e9, 0
CONTROLLERS = np.array([[-12, -4, 1.5], [-8, 5, 1.8], [5, -5, 1.6], [11, 3, 2.1]])
ACTUATORS = np.array([[-7, -2, 1.1], [-3, 3, 0.9], [9, -3, 1.2], [4, 1, 1.0]])


def box(length, width, height, material):
    """A closed box that stands on the middle of the floor."""
    mesh = Mesh.box(length, width, height, with_top=True)
    return mesh.translate(jnp.array([0, 0, height / 2])).set_materials(material)


def path_gains(scene, reflections):
    """The powers of rays add up to the mean gain. Their phases are the fading, which fastppp supplies."""
    rays = scene.trace_fields(reflections, CARRIER_HZ)
    gains = np.where(rays.mask, np.abs(rays.fields) ** 2, 0).sum(axis=-1)
    return gains.T  # DiffeRT puts the sender first, and fastppp the receiver


# A concrete hall, with a metal machine between the first two links and the others.
hall = box(30, 16, 6, "itu_concrete").append(box(2, 10, 4, "itu_metal"))
scene = Scene(transmitters=jnp.asarray(CONTROLLERS), receivers=jnp.asarray(ACTUATORS), mesh=hall)
direct, reflected = path_gains(scene, 0), path_gains(scene, 1)
with np.errstate(divide="ignore"):  # no ray at all gives -inf: unheard
    received_dbm = POWER_DBM + 10 * np.log10(direct + reflected)

# The nodes stand still, so they fade as the preset says. That has exact results under classical ALOHA.
network = fastppp.GainNetwork(received_dbm, noise_dbm=-95, **fastppp.Radio.preset("802.15.4"))
best = fastppp.optimal_access(network, fastppp.Loop("restless", 20, 4), protocol="classical")
print(received_dbm.round(1))
print(f"controllability {best.value:.3f} under {best.protocol} ALOHA at q = {best.q:.2f}")
