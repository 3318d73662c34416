"""A database of each format that has ever been released must open whole."""

import gzip
import json
from pathlib import Path
from statistics import fmean

import pytest

from daqd.records import Checkpoint, Event, Reading, Result, State, cited
from daqd.store import schema
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from storing import column, rows, with_store

FIXTURES = Path(__file__).with_name("fixtures")
STRUCTURE = "SELECT type, name, sql FROM sqlite_master ORDER BY name"


def unpacked(revision, folder):
    (folder / "old.db").write_bytes(gzip.decompress((FIXTURES / f"{revision}.db.gz").read_bytes()))
    return folder / "old.db"


def test_the_present_format_has_a_fixture_and_has_not_been_changed_under_it(tmp_path):
    with_store(tmp_path / "new.db", 0)
    assert rows(unpacked(schema.REVISION, tmp_path), STRUCTURE) == rows(tmp_path / "new.db", STRUCTURE)


@pytest.mark.parametrize("revision", [path.stem for path in sorted(FIXTURES.glob("*.json"))])
def test_it_opens_whole_and_can_be_added_to(revision, tmp_path):
    path, said = unpacked(revision, tmp_path), json.loads((FIXTURES / f"{revision}.json").read_text())
    with_store(path, 1, station="fixture", simulated=True)
    with open_for_reading(path) as connection:
        log = Log(connection)
        *entries, added = log.between(0, log.end())
        payloads = {kind: [log.payload(each) for each in log.all(kind)] for kind in (Event, Result)}
        readings = {each.record.seq: each for each in log.all(Reading, channel="bath")}
        assert all(log.samples(entry.id) for entry in readings.values())

    assert [entry.id for entry in (*entries, added)] == list(range(1, said["records"] + 2))
    assert {type(entry.record) for entry in entries} == {Reading, Event, Result, State, Checkpoint}
    assert {each["message"] for each in said["events"]} <= {each["message"] for each in payloads[Event]}
    for then, now in zip(said["results"], payloads[Result], strict=True):
        assert {key: then[key] for key in then.keys() - {"time_s", "true_c"}}.items() <= now.items()
    measurement = said["results"][-1]
    cited_c = [readings[seq].record.t90_c for _, seq in cited(measurement["readings"])]
    assert fmean(cited_c) == pytest.approx(measurement["t90_c"], abs=1e-12)
    assert "[channels.bath]" in column(path, "SELECT files FROM configurations ORDER BY rowid")[0]
