"""The service dies and is started again, on the real store, while the laboratory carries on without it."""

import asyncio

from daqd.records import Checkpoint, Event
from daqd.simulation.bench import Bench
from daqd.simulation.operator import SimulatedOperator
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from daqd.virtual_time import run_virtual


class Laboratory:
    def __init__(self, file, database):
        self.file, self.database = file, database
        self.bench = Bench(file, virtual_clock())
        self.operator = SimulatedOperator(file, self.bench)

    async def live(self, name, dies=lambda record: False, dies_after_s=None, file=None):
        """One life of the service. Returns its sequencer if it ended by itself, and None if it died.

        It dies at the first record that `dies` picks. That record is lost with all not yet committed, and
        not another byte is sent.
        """
        dead = asyncio.Event()

        def transport(setup):
            inner = self.bench.transport(setup)
            send = inner.send
            inner.send = lambda data: asyncio.sleep(0) if dead.is_set() else send(data)
            return inner

        def die():
            service.store._waiting.clear()
            service.store._end = service.store.committed
            dead.set()

        async with rehearsing(file or self.file, transport, self.database, linger_s=1e-3) as service:
            append = service.journal._append
            service.journal._append = lambda record: (
                None if dead.is_set() else die() if dies(record) else append(record)
            )
            attending = asyncio.create_task(self.operator.attend(service))
            service.sequencer.take_up(name)
            ends = [asyncio.create_task(each) for each in (dead.wait(), service.sequencer.finished())]
            if not (await asyncio.wait(ends, timeout=dies_after_s, return_when=asyncio.FIRST_COMPLETED))[0]:
                die()
            for task in (attending, *ends):
                task.cancel()
            self.died = dead.is_set()
        return None if self.died else service.sequencer

    def stored(self, kind, /, **equal):
        with open_for_reading(self.database) as connection:
            return [entry.record.payload() for entry in Log(connection).all(kind, **equal)]

    def steps(self):
        return [event["message"] for event in self.stored(Event, kind="step")]


def in_laboratory(file, tmp_path, story):
    async def main():
        laboratory = Laboratory(file, tmp_path / "lab.db")
        return laboratory, await story(laboratory)

    return run_virtual(main())


def finishing(record):
    return isinstance(record, Checkpoint) and "output" in record.content


def beginning(words):
    return lambda record: isinstance(record, Event) and record.kind == "step" and words in record.message


def interrupted(tmp_path, file, outage_s=300, meanwhile=lambda bench: None, then=None, name=None, **death):
    async def story(laboratory):
        assert await laboratory.live("s", **death) is None
        meanwhile(laboratory.bench)
        await asyncio.sleep(outage_s)
        began_s = laboratory.bench.clock.now()
        sequencer = await laboratory.live(name, file=then)
        laboratory.took_s = laboratory.bench.clock.now() - began_s
        return sequencer

    return in_laboratory(file, tmp_path, story)
