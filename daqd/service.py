"""The one place where a station is wired together."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path

from daqd.acquire.lab import Lab, Transports, real_transport, wire_log_of
from daqd.clock import StationClock
from daqd.control import local_socket
from daqd.control.commands import Commands
from daqd.errors import InputError, RunError
from daqd.journal import Journal
from daqd.sequences.past import recall
from daqd.sequences.sequencer import Sequencer
from daqd.station_file import StationFile
from daqd.store import upkeep
from daqd.store.log import RESTORED, Log
from daqd.store.writer import Store, open_store
from daqd.watchdog import Watchdog


@dataclass(frozen=True)
class Rehearsal:
    """In virtual time, links are in memory, the database is its own, and no port or socket is opened."""

    transports: Transports
    database: Path
    linger_s: float


@dataclass
class Service:
    file: StationFile
    store: Store
    journal: Journal
    lab: Lab
    sequencer: Sequencer
    commands: Commands
    broker: tuple[str, int] | None
    left_safe: bool = True
    """Once it has stopped: whether every controller was confirmed to be as its policy asks."""
    page_url: str | None = None
    handed_over: Collection[str] = ()
    """The controllers that the next file has too, when it is stopping only to start again with that."""
    archiving: contextlib.AsyncExitStack = field(default_factory=contextlib.AsyncExitStack)

    async def adopt(self, file: StationFile) -> None:
        """Go on under a file that differs only in the sections of `reloading.ASIDE`, as a new run."""
        sequences, former = self.sequencer.sequences, self.file
        # Whatever is started while the run is being written must be the same under both files.
        self.sequencer.offer(
            {
                name: sequence
                for name, sequence in sequences.items()
                if name in file.sequences and file.sequences[name].table == sequence.table
            }
        )
        try:
            await self.store.begin_run(file.files)
            self.file, sequences = file, file.sequences
        finally:
            self.sequencer.offer(sequences)
        for warning in (each for each in file.warnings if each not in former.warnings):
            self.journal.event("warning", "configuration", "service", warning)
        if file.station.archive != former.station.archive:
            await self.archiving.aclose()
            await _archive(self)


@contextlib.asynccontextmanager
async def running(
    file: StationFile,
    clock: StationClock,
    rehearsal: Rehearsal | None = None,
    *,
    former: Service | None = None,
    regardless: bool = False,
) -> AsyncIterator[Service]:
    """Acquires until the block is left. Each part then stops before the one that it depends on.

    `former` is the service that a reload has just stopped. With `regardless`, the embedded broker, the wire
    log and the live page are done without if they cannot be started.
    """
    station = file.station
    simulated = station.table.simulated or bool(rehearsal)
    async with contextlib.AsyncExitStack() as stack:
        database, linger_s = (
            (rehearsal.database, rehearsal.linger_s) if rehearsal else (station.database, 0.0)
        )
        store = await stack.enter_async_context(
            open_store(
                database,
                clock,
                station=station.name,
                simulated=simulated,
                files=file.files,
                linger_s=linger_s,
            )
        )
        past = await store.read(lambda log: recall(log, clock.wall_us()))
        restored = await store.read(Log.is_backup)
        for channel in (
            *station.channels,
            *station.sensors,
        ):  # one that is read by eye goes by its sensor's name
            await store.count_readings_of(channel)
        journal = Journal(clock, store.append)
        store.tell = journal.tell
        _announce(journal, file, store, restored=restored)
        dispensable = partial(_dispensable, journal=journal, regardless=regardless)
        publisher = wire_log = None
        if not rehearsal:
            from daqd.mqtt.publisher import publishing

            with dispensable("MQTT"):
                publisher = await stack.enter_async_context(publishing(station, store, journal))
            with dispensable("the wire log"):
                wire_log = stack.enter_context(wire_log_of(station))
        broker = (publisher.broker.host, publisher.broker.port) if publisher else None
        archiving = await stack.enter_async_context(contextlib.AsyncExitStack())
        stack.callback(journal.event, "info", "stopped", "service", "stopped")

        lab = Lab(station, journal, rehearsal.transports if rehearsal else real_transport, wire_log)
        stack.push_async_callback(lab.release)
        tasks = await stack.enter_async_context(_task_group())
        interlocks = former.sequencer.interlocks if former else None
        sequencer = Sequencer(lab, file.sequences, past, tasks, interlocks)
        resend = publisher.feed.resend if publisher else None
        commands = Commands(lab, sequencer, simulated=simulated, resend=resend)
        service = Service(file, store, journal, lab, sequencer, commands, broker, archiving=archiving)
        if file.web and not rehearsal:
            from daqd.web.server import serving

            with dispensable("the live page"):
                service.page_url = await stack.enter_async_context(serving(file.web, service))
        for work in (lab.run, sequencer.interlocks.run, *([] if rehearsal else _upkeep(service))):
            stack.callback(tasks.create_task(work()).cancel)

        @stack.push_async_callback
        async def stop_sequencer() -> None:
            service.left_safe = await sequencer.stop(() if sequencer.busy else service.handed_over)

        if not rehearsal:
            await _archive(service)
            socket = local_socket.socket_path(database)
            await stack.enter_async_context(local_socket.serve(socket, service.commands.execute))
        if publisher:
            await stack.enter_async_context(publisher.remote.obeying(commands.execute))
        yield service


@contextlib.asynccontextmanager
async def _task_group() -> AsyncIterator[asyncio.TaskGroup]:
    """One error comes out as itself, so that a user's mistake is still told from a fault of ours."""
    try:
        async with asyncio.TaskGroup() as tasks:
            yield tasks
    except BaseExceptionGroup as group:
        if len(group.exceptions) > 1:
            raise
        raise group.exceptions[0] from None


def _upkeep(service: Service) -> list[Callable[[], Coroutine[None, None, None]]]:
    """What a run of months needs, and a rehearsal does not."""
    store, lab, journal = service.store, service.lab, service.journal

    def stepped(step_s: float) -> None:
        message = f"the computer's clock has stepped by {step_s:+.3f} s, and recorded times step with it"
        journal.event("warning", "clock_stepped", "clock", message)

    return [
        Watchdog(lab, store).run,
        partial(lab.clock.watch_for_steps, stepped),
        partial(upkeep.watch_space, store, journal, lambda: service.file.station),
        partial(upkeep.watch_file, store, journal),
        partial(upkeep.clear_old_samples, store, lab, lambda: service.file.station),
    ]


async def _archive(service: Service) -> None:
    if table := service.file.station.archive:
        from daqd.archive.follower import Follower

        follower = Follower(service.store, service.journal, table, service.file.station.path.parent)
        await service.archiving.enter_async_context(follower.running())


def _announce(journal: Journal, file: StationFile, store: Store, *, restored: bool) -> None:
    path = f"{store.path}{'' if store.committed else ', which is new'}"
    journal.event("info", "started", "service", f"daqd {version('daqd')} is recording to {path}")
    if restored:
        message = (
            f"this database is a backup, so each id and seq past its record {store.committed} is used again"
        )
        journal.event("warning", RESTORED, "store", message)
    for warning in file.warnings:
        journal.event("warning", "configuration", "service", warning)


@contextlib.contextmanager
def _dispensable(what: str, journal: Journal, regardless: bool) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        if not regardless:
            raise
        message = f"going on without {what} until the service is restarted: {error}"
        journal.event("alarm", "not_started", "service", message)
