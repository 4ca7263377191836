"""A SimPy model of a cart that is steered over a crowded channel, while the network learns how often to send.

Link 0 carries the cart's inputs. The other links only compete with it, and wander from block to block.
"""

import control
import numpy as np
import simpy

import fastppp

SLOT = 0.05  # seconds
BLOCKS = 300
TARGET = [1.0, 0.0]  # position and speed

random = np.random.default_rng(1)
cart = control.c2d(control.ss([[0, 1], [0, -0.5]], [[0], [1]], np.eye(2), 0), SLOT)
plant = fastppp.Plant.from_system(cart)
loop = fastppp.Loop("restless", block_length=12, horizon=4)

actuators = random.uniform(0, 80, (40, 2))
deployment = fastppp.Deployment(actuators + np.array([6, 0]), actuators, fastppp.Radio(3, 0))
channel = fastppp.Channel(deployment, protocol="block", block_length=loop.block_length, rng=random)
learner = fastppp.ControllabilitySampler(loop, rng=random)
controller, actuator = fastppp.Controller(plant, loop, TARGET), fastppp.Actuator(plant, loop, TARGET)
history = []


def control_loop(env):
    state = np.zeros(2)
    for _ in range(BLOCKS):
        q, acks = learner.select(), []
        controller.start_block(state)
        actuator.start_block()
        for _ in range(loop.block_length):
            acks.append(channel.step(q))
            delivered = acks[-1][0]
            force = actuator.step(controller.packet() if delivered else None)
            controller.acknowledge(delivered)
            state = cart.dynamics(env.now, state, force) + random.normal(0, 1e-3, 2)
            yield env.timeout(SLOT)
        learner.observe(q, np.transpose(acks))
        history.append((q, controller.reached, abs(state[0] - TARGET[0])))
        wander()


def wander():
    """Between blocks, every link but the cart's takes a small step."""
    steps = random.normal(0, 0.05, actuators.shape)
    steps[0] = 0
    channel.move(controllers=channel.deployment.controllers + steps, actuators=channel.deployment.actuators + steps)


env = simpy.Environment()
env.run(env.process(control_loop(env)))

choices, reached, errors = np.transpose(history[BLOCKS // 2 :])
best = fastppp.optimal_access(channel.deployment, loop, protocol="block")
print(f"simulated time: {env.now:.0f} s")
print(f"learnt q: {np.median(choices):.2f}")
print(f"best q: {best.q:.2f}")
print(f"controllable blocks: {reached.mean():.2f}")
print(f"position error after those: {errors[reached == 1].mean():.4f} m")
