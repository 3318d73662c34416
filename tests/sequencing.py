"""Runs sequences on a simulated bench, with the record kept in memory."""

import asyncio
import contextlib

from daqd.control.commands import Commands
from daqd.sequences.past import Past
from daqd.sequences.sequencer import Sequencer
from daqd.simulation.operator import SimulatedOperator
from harness import simulate


@contextlib.asynccontextmanager
async def directing(scene, file, *, operator=True):
    """Gives the scene a `sequencer` and `commands`, and stops as the service does."""
    async with asyncio.TaskGroup() as tasks:
        scene.sequencer = Sequencer(scene.lab, file.sequences, Past([], [], 0.0, False, []), tasks)
        scene.commands = Commands(scene.lab, scene.sequencer, simulated=True)
        background = [tasks.create_task(scene.sequencer.interlocks.run())]
        if operator:
            background.append(tasks.create_task(SimulatedOperator(file, scene.bench).attend(scene)))
        yield
        scene.left_safe = await scene.sequencer.stop()
        for task in background:
            task.cancel()


def perform(file, meanwhile=None, *, name="s", operator=True, **more):
    """Run a sequence to its end. `meanwhile` is an async function of the scene that runs once it has started."""

    async def scenario(scene):
        async with directing(scene, file, operator=operator):
            scene.sequencer.start(name)
            if meanwhile:
                await meanwhile(scene)
            await scene.sequencer.finished()
            scene.ended_s = scene.clock.now()

    return simulate(file, scenario, **more)


async def reaching(scene, words):
    """Wait until the sequence is doing, or asking, something with these words in it."""
    async with asyncio.timeout(200_000):
        while not any(words in scene.sequencer.status().get(key, "") for key in ("doing", "prompt")):
            assert scene.sequencer.active, scene.sequencer.message
            await scene.clock.sleep(1)


async def tell(scene, command, **more):
    return await scene.commands.execute({"command": command, **more}, "test")
