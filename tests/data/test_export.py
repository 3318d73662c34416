"""`daqd export`."""

import asyncio
import contextlib
import csv
import io
import itertools
import json
import math
import random
import sqlite3
import struct

import pytest

from daqd.errors import InputError
from daqd.metrology.leg import Sample
from daqd.records import Event, Reading, cited
from daqd.simulation.rehearsal import virtual_clock
from daqd.store import selection
from daqd.store.database import open_for_reading
from daqd.store.export import export
from daqd.store.log import Log
from daqd.store.writer import open_store
from daqd.virtual_time import run_virtual


def table(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def exported(database, records, *, as_csv, output=None):
    output = output or io.StringIO(newline="")
    with open_for_reading(database) as connection:
        whole = selection.Selection([(1, Log(connection).end())])
        export(connection, records, whole, None, output, as_csv=as_csv)
    return output.getvalue()


@contextlib.asynccontextmanager
async def storing(database, records):
    async with open_store(database, virtual_clock(), station="lab", simulated=False, files={}) as store:
        await store.count_readings_of("x")
        for each in records:
            store.append(each)
        await store.flush()
        yield store


def stored(tmp_path, records):
    async def main():
        async with storing(tmp_path / "lab.db", records):
            pass

    run_virtual(main())
    return tmp_path / "lab.db"


def reading(value):
    return Reading("x", "x", 0, 0.0, t90_k=value, samples=[Sample(0.0, value, 0, "sensor", 1, None)] * 3)


def test_every_bit_of_every_number_comes_through_across_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "PAGE", 50)
    monkeypatch.setattr(selection, "_SAMPLE_PAGE", 7)
    rng = random.Random(1)
    values = [0.1 + 0.2, math.nextafter(505.078, 0), 5e-324, -1.7976931348623157e308, 1e22]
    values += filter(math.isfinite, (struct.unpack("d", rng.randbytes(8))[0] for _ in range(200)))
    database = stored(tmp_path, list(map(reading, values)))
    for records, key, repeats in (("readings", "t90_k", 1), ("samples", "value", 3)):
        expected = [value for value in values for _ in range(repeats)]
        assert [float(row[key]) for row in table(exported(database, records, as_csv=True))] == expected
        lines = exported(database, records, as_csv=False).splitlines()
        assert [json.loads(line)[key] for line in lines] == expected


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("  @SUM(A1)", "'  @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("\t+1", "'\t'+1"),
        ('"=1', "'\"=1"),
        ("a;=1", "a;'=1"),
        ("a\r=1", "a\r'=1"),
        ('at 5 °C, "cold"\nthen -3; fine', 'at 5 °C, "cold"\nthen -3; fine'),
    ],
)
def test_text_stays_text_in_a_spreadsheet_and_stays_itself_in_json(tmp_path, text, cell):
    database = stored(tmp_path, [Event(0, "info", "note", "operator", text)])
    assert [row["message"] for row in table(exported(database, "events", as_csv=True))] == [cell]
    assert json.loads(exported(database, "events", as_csv=False))["message"] == text


def test_a_stalled_export_holds_nothing_of_the_writers_and_gives_what_was_there_when_it_began(tmp_path):
    database, count = tmp_path / "lab.db", selection.PAGE + 200

    async def main():
        async with storing(database, [reading(1.0) for _ in range(count)]) as store:
            with open_for_reading(database) as connection:
                rows = selection.Selection([(1, Log(connection).end())]).with_samples(connection)
                first = list(itertools.islice(rows, 10))
                for _ in range(300):
                    store.append(reading(2.0))
                async with asyncio.timeout(600):
                    await store.flush()
                assert not store.failure
                with contextlib.closing(sqlite3.connect(database, timeout=0)) as other:
                    assert other.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
                return first + list(rows)

    rows = run_virtual(main())
    assert [(each.record.seq, len(samples)) for each, samples in rows] == [(n + 1, 3) for n in range(count)]


@pytest.mark.parametrize("records", ["readings", "samples", "results", "events"])
def test_the_table_says_what_the_json_says(original, records):
    lines, rows = original.rows("--records", records), table(original("export", "--records", records))
    assert len(lines) == len(rows) > 5
    for line, row in zip(lines, rows, strict=True):
        assert row.pop("simulated") == json.dumps(line.pop("simulated")) == "true"
        cells = {key: cell.replace("'", "") for key, cell in row.items() if cell}
        assert cells == {key: str(value).replace("'", "") for key, value in line.items() if value != ""}


def test_a_time_range_includes_its_start_and_not_its_end_in_any_zone(original):
    rows = original.rows("--channel", "ref")
    assert original.rows("--channel", "ref", "--from", rows[3]["time"], "--to", rows[8]["time"]) == rows[3:8]
    later = [row for row in rows if row["time"] >= "2000-01-01T00:30"]
    assert 0 < len(later) < len(rows)
    for start in ("2000-01-01 00:30", "2000-01-01T02:30+02:00"):
        assert original.rows("--channel", "ref", "--from", start) == later
    assert original.rows("--from", "8 h ago") == []


def test_runs_divide_the_readings_between_them(original):
    first, second = original.rows("--run", "1"), original.rows("--run", "last")
    assert first
    assert second
    assert first + second == original.rows()


def test_a_result_leads_to_the_very_samples_that_made_it(original):
    result = next(
        row for row in original.rows("--records", "results", "--channel", "x") if row["kind"] == "rtpw"
    )
    samples = original.rows("--records", "samples", "--readings", result["readings"])
    assert list(dict.fromkeys((row["channel"], row["seq"]) for row in samples)) == cited(result["readings"])
    low, high = ([row["value"] for row in samples if row["current_a"] == amperes] for amperes in (1e-3, 2e-3))
    zero_power = (4 * sum(low) / len(low) - sum(high) / len(high)) / 3
    assert 25.000123 * zero_power * (1 + 0.003989 * 0.73e-3 * 0.25) == pytest.approx(
        result["rtpw_ohm"], rel=1e-8
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--channel", "rev"], "did you mean ref"),
        (["--from", "yesterday"], "is no time"),
        (["--to", "2025-13-01"], "is no time"),
        (["--from", "2025-02-01", "--to", "2025-01-01"], "earlier than"),
        (["--readings", "x"], "names no readings"),
        (["--readings", "x:9-3"], "not 9 to 3"),
        (["--readings", "x:1-99999"], "x has 1 to"),
        (["--revision", "1"], "there is no revision 1"),
        (["--records", "samples", "--revision", "1"], "means nothing"),
        (["--run", "7"], "there is no run"),
        (["--database", "nowhere.db"], "no such database"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_refused(original, options, words):
    with pytest.raises(InputError, match=words):
        original("export", *options)
