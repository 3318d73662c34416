"""The two lanes, against a broker that fails at random, across restarts and steps of the clock."""

import asyncio
import contextlib
import random

import pytest

from daqd.clock import StationClock
from daqd.journal import Journal
from daqd.mqtt import feed
from daqd.records import Reading
from daqd.store.writer import open_store


class FlakyBroker:
    """It may take part of a batch and acknowledge none of it."""

    def __init__(self, chance):
        self.chance, self.fails, self.taken = chance, 0.3, []

    async def send(self, messages):
        assert len(messages) <= feed.BATCH
        failing = self.chance.random() < self.fails
        self.taken += messages[: self.chance.randint(0, len(messages))] if failing else messages
        await asyncio.sleep(0)
        if failing:
            raise ConnectionError

    async def serve(self, lanes):
        """One connection, until it fails or has nothing left to send."""
        with contextlib.suppress(ExceptionGroup):
            async with asyncio.TaskGroup() as tasks:
                following = tasks.create_task(lanes.follow(self.send))
                await lanes.drained()
                following.cancel()


@pytest.mark.parametrize("seed", range(2))
def test_nothing_is_skipped_and_no_state_goes_backwards(tmp_path, monkeypatch, seed):
    for name, value in {"BATCH": 4, "MAX_GAPS": 2, "LATE_PER_S": 2000}.items():
        monkeypatch.setattr(feed, name, value)
    chance, wall_s = random.Random(seed), [2e9]
    broker = FlakyBroker(chance)

    async def run(last):
        clock = StationClock(wall_s=lambda: wall_s[0])
        options = {"station": "lab", "simulated": True, "files": {}, "linger_s": 1e-6}
        async with open_store(tmp_path / "lab.db", clock, **options) as store:
            await store.count_readings_of("a")
            journal = Journal(clock, store.append)
            lanes = feed.Feed(store, journal, "", store.log.cursor("mqtt"), store.committed)
            for _ in range(3):
                for _ in range(chance.randint(1, 8)):
                    journal.record(Reading("a", "prt", 0, 0.0))
                    journal.state("sequence", {})
                    wall_s[0] += chance.choice([0] * 12 + [1, 100, 100, -3600])
                await store.flush()
                await broker.serve(lanes)
            if last:
                broker.fails = 0
                journal.state("sequence", {})
                await store.flush()
                await broker.serve(lanes)
            return store.committed

    for last in [False] * 7 + [True]:
        end = asyncio.run(run(last))

    count = (end - 1) // 2
    assert {each.payload["seq"] for each in broker.taken if "seq" in each.payload} == set(range(1, count + 1))
    assert {each.payload["id"] for each in broker.taken if "id" in each.payload} == {*range(2, end, 2), end}
    retained = [each.payload["id"] for each in broker.taken if each.topic == "/sequence"]
    assert retained == sorted(retained)
    assert retained[-1] == end
