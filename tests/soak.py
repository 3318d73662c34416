"""Kills the service, the broker and the archive at random moments, and then accounts for every record.

python tests/soak.py [ROUNDS [SEED]]
"""

import collections
import json
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

from daemon import Daemon, Laboratory
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from mosquitto import Mosquitto, Subscriber, wait_for
from postgres import PASSWORD, Postgres
from storing import assert_archived, column, log_ids, rows

SHORT_SEQUENCE = """
[sequences.measuring]
steps = [{ step = "repeat", times = 5000, steps = [{ step = "measure", channel = "tin", count = 5 }] }]
resume_within = "1 d"
"""


def soak(folder, postgres, rounds, seed):
    chance, done, archive = random.Random(seed), collections.Counter(), postgres.new_database()
    with (
        Mosquitto(folder) as broker,
        Subscriber(broker.port) as heard,
        Laboratory(folder, f'[mqtt]\nurl = "{broker.url}"', SHORT_SEQUENCE) as lab,
    ):
        lab.add(f'[archive]\nurl = "{postgres.url(archive)}"\npassword = {{ env = "SECRET" }}')
        for number in range(rounds):
            with Daemon(lab.path, "--sequence", "measuring", SECRET=PASSWORD) as daemon:
                if number % 5 == 4:
                    time.sleep(chance.uniform(0.3, 1.5))  # anywhere in starting up
                else:
                    daemon.ready()
                    if number % 5 < 3:  # the other round is killed while it connects and resumes
                        lab.wait_for_readings()
                    _disturb(chance, done, broker, postgres, always=number == 0)
                assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL, daemon.log
                done["SIGKILLs"] += 1

        with Daemon(lab.path, "--restart", SECRET=PASSWORD) as daemon:
            daemon.ready()
            lab.wait_for_readings()
            done["asked for again"] = _ask_again(lab, heard)
            assert daemon.stop(signal.SIGTERM) == 0, daemon.log
        stored = _to_be_published(lab.database)
        wait_for(lambda: stored.keys() <= _keys(heard))
        for payload in heard.payloads(""):
            if key := _key(payload):
                assert stored[key] == payload, "what was published is not what is stored"

    ids, seqs = log_ids(lab.database), column(lab.database, "SELECT seq FROM readings ORDER BY id")
    assert ids == list(range(1, len(ids) + 1))
    assert seqs == list(range(1, len(seqs) + 1))
    assert column(lab.database, "PRAGMA integrity_check") == ["ok"]
    assert not rows(lab.database, "PRAGMA foreign_key_check")
    steps = [json.loads(each)["step"] for each in column(lab.database, "SELECT content FROM results")]
    assert len(steps) == len(set(steps)), "a step has given its result twice"
    assert_archived(postgres, archive, lab.database)
    assert not any(PASSWORD.encode() in path.read_bytes() for path in folder.iterdir() if path.is_file())
    return dict(done) | {"records": len(ids), "readings": len(seqs), "results": len(steps)}


def _disturb(chance, done, broker, postgres, *, always):
    """The service is killed either while these are away or after they are back."""
    servers = {"broker restarts": broker, "archive outages": postgres}
    away = [name for name in servers if always or chance.random() < 0.4]
    for name in away:
        time.sleep(chance.uniform(0, 0.4))
        servers[name].stop(kill=True) if servers[name] is broker else servers[name].stop()
        done[name] += 1
    time.sleep(chance.uniform(0, 0.4))
    for name in away:
        servers[name].start()
    time.sleep(chance.choice((0, chance.uniform(0, 1.0))))


def _ask_again(lab, heard):
    """A broker that is killed forgets what it has acknowledged. Gives how many records that had cost."""
    assert heard.subscribed.wait(60)
    lab.wait_for_readings()
    stored = _to_be_published(lab.database)
    newest = max(key for key in stored if key[0] == "tin")
    wait_for(lambda: any(key[0] == "tin" and key >= newest for key in _keys(heard)))
    missing = stored.keys() - _keys(heard)
    for kind, channel in (("tin", {"channel": "tin"}), ("id", {})):
        if numbers := [number for each, number in missing if each == kind]:
            assert lab.ask("resend", first=min(numbers), last=max(numbers), **channel)["ok"]
    wait_for(lambda: missing <= _keys(heard))
    return len(missing)


def _key(payload):
    return ("id", payload["id"]) if "id" in payload else "seq" in payload and ("tin", payload["seq"])


def _keys(heard):
    return set(map(_key, heard.payloads(""))) - {False}


def _to_be_published(path):
    with open_for_reading(path) as connection:
        log = Log(connection)
        payloads = [log.payload(entry) for entry in log.between(0, log.end()) if entry.record.topic]
    return {_key(payload): payload for payload in payloads}


if __name__ == "__main__":
    rounds, seed = [*map(int, sys.argv[1:]), *(100, 1)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch, Postgres() as server:
        for name, count in soak(Path(scratch), server, rounds, seed).items():
            print(f"{count:>8} {name}")
    print("Every record is in the store, in the archive and at the subscriber, and is the same in each.")
