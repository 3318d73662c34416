"""`daqd reprocess`, on a record that the real service made."""

import contextlib
import json
import shutil
import sqlite3

import pytest

from daqd.errors import InputError, RunError
from daqd.simulation.rehearsal import rehearse
from daqd.store.database import locked
from harness import station
from stations import BRIDGE, FULL_CYCLE, HEAD, furnace, on_bridge, sequence, sprt


def unmarked(rows):
    return [{key: value for key, value in row.items() if key != "revision"} for row in rows]


def alter(record, trigger, statement):
    with contextlib.closing(sqlite3.connect(record.database)) as connection, connection:
        connection.execute(f"DROP TRIGGER IF EXISTS {trigger}")
        assert connection.execute(statement).rowcount


def corrections(record, right):
    (record.folder / "block.toml").write_text('type = "cvd"\nr0 = "100.02 ohm"')
    return (
        *("--resistor", "rs=25.0002 ohm", "--sensor", f"ref={right.folder / 'sensors/ref.toml'}"),
        *("--sensor", f"block={record.folder / 'block.toml'}"),
    )


def assert_alike(found, expected, kelvins, of_u=0.0):
    """To a nanokelvin, or whatever is given, and other figures to as many digits as that leaves them."""
    assert len(found) == len(expected)
    for row, right in zip(unmarked(found), expected, strict=True):
        assert row.keys() == right.keys()
        for key, value in right.items():
            near = (
                {"abs": kelvins, "rel": of_u * ("u" in key.split("_"))}
                if key.endswith(("_k", "_c", "_k_per_s"))
                else {"rel": kelvins, "abs": 0}
            )
            assert row[key] == (pytest.approx(value, **near) if isinstance(value, float) else value), (
                key,
                row,
            )


def test_the_record_has_every_kind_of_reading(original):
    rows = original.rows()
    assert {"no_junction", "trial"} <= {row["flags"] for row in rows}
    assert {row["channel"] for row in rows if "u_k" in row} == {"x", "ref", "block", "tc", "gauge", "glass"}
    assert all(("u_k" in row) == ("t90_c" in row) for row in rows)
    assert len({row["rtpw_ohm"] for row in rows if row["channel"] == "x" and "w" in row}) == 2
    assert any("self_heating_seq" in row for row in rows)


def test_with_nothing_changed_every_value_comes_back_bit_for_bit_without_the_files(record):
    shutil.rmtree(record.folder / "sensors")
    record.station.write_text('[station]\nname = "lab"')
    before = record.rows(), record.rows("--records", "results")
    made = record.reprocess()
    assert made["reproduced"] >= sum(row["quality"] != "bad" for row in before[0])
    assert made["reproduced"] + made["discarded"] == len(before[0])
    assert (made["readings_changed"], made["results_changed"], made["changes"]) == (0, 0, "nothing")
    assert unmarked(record.rows("--revision", 1)) == before[0]
    assert unmarked(record.rows("--revision", 1, "--records", "results")) == before[1]


def test_a_value_that_is_one_bit_out_is_found(record):
    alter(
        record,
        "readings_no_update",
        "UPDATE readings SET t90_k = t90_k + 6e-14 WHERE channel = 'ref' AND seq = 9",
    )
    with pytest.raises(RunError, match=r"^1 stored readings are not .* ref:9\."):
        record.reprocess("--dry-run")


def test_corrected_it_is_what_the_right_files_would_have_given(record, as_it_should_have_been):
    right, before = as_it_should_have_been, record.rows()
    made = record.reprocess(*corrections(record, right), "--reason", "new certificates")
    assert made["channels"]["tc"]["least_k"] == pytest.approx(
        -0.02 * 1.09 / 0.388, rel=0.02
    )  # by its junction
    assert_alike(record.rows("--revision", 1), right.rows(), 1e-9)
    results = [
        each.rows("--records", "results", *more) for each, more in ((record, ("--revision", 1)), (right, ()))
    ]
    assert {"rtpw", "comparison", "measurement", "self_heating"} <= {row["kind"] for row in results[0]}
    for kind, kelvins in ((False, 1e-7), (True, 1e-5)):
        assert_alike(
            *([row for row in rows if (row["kind"] == "self_heating") == kind] for rows in results), kelvins
        )
    assert record.rows() == before
    (told,) = record.rows("--records", "revisions")
    assert told["reason"] == "new certificates"
    assert "resistor rs 25.0002 ohm in place of 25.000123" in told["changes"]


def test_results_at_a_fixed_point_move_as_they_should_too(record):
    steps = sequence(
        'step = "fixed_point", point = "Ga", furnace = "furnace", channels = ["x"], check_channel = "y", '
        'count = 3, u_cell = "0.1 mK", offset = "2 K"',
        'step = "wait_plateau_end", channel = "y", timeout = "12 h"',
        'step = "place", channel = "x", furnace = "furnace"',
        'step = "repeat_until", channel = "x", within = "50 K", '
        'steps = [{ step = "measure", channel = "x", count = 3, suspect = true }]',
        'step = "immersion", channel = "x", depths = ["4 cm", "6 cm", "8 cm"], count = 3, '
        'stability = { window = "15 min", slope = "5 mK/min" }',
    )
    channels = sprt("x") + sprt("y") + on_bridge("x", FULL_CYCLE) + on_bridge("y", FULL_CYCLE, 2)
    found = []
    for ohm in ("25.000123", "25.0002"):
        head = HEAD.replace("25.000123", ohm) + 'u_value = "1 ppm"'
        hidden = '[sim]\nresistors.rs.value = "25.0002 ohm"'
        file = station(record.folder, head, BRIDGE, furnace(), channels, steps, hidden)
        assert rehearse(file, "s", record.folder / ohm)["state"] == "done"
        record.reprocess("--resistor", "rs=25.0002 ohm", "--database", record.folder / ohm)
        found.append(record.rows("--records", "results", "--revision", 1, "--database", record.folder / ohm))
    assert {"check", "plateau", "calibration_point", "immersion_point"} <= {row["kind"] for row in found[0]}
    assert "u_k" in next(row for row in found[0] if row["kind"] == "reproduced")
    # The correction is 0.85 mK.
    assert_alike(found[0], unmarked(found[1]), 1e-5, of_u=1e-3)


def test_where_samples_have_been_removed_the_stored_signal_serves(record, as_it_should_have_been):
    before = record.rows()
    # All of the first few, and after them some, as those that no result rests on would go.
    gone = "SELECT id FROM readings WHERE run = 1 AND (seq < 4 OR seq % 7 = 0) AND sensor = channel"
    alter(record, "samples_no_delete", f"DELETE FROM samples WHERE reading IN ({gone})")
    made = record.reprocess()
    assert made["from_signal"] > 20 < made["reproduced"]
    assert unmarked(record.rows("--revision", 1)) == before
    record.reprocess(*corrections(record, as_it_should_have_been))
    # The noise cannot be measured again without the samples, so it is the one that was stored.
    assert_alike(record.rows("--revision", 2), as_it_should_have_been.rows(), 1e-8, of_u=1e-3)


def test_an_rtpw_that_is_given_replaces_the_measured_one_too_and_only_in_the_run_named(record):
    record.reprocess("--rtpw", "x=25.5443 ohm", "--run", "log-2")
    rows = record.rows("--revision", 1, "--channel", "x")
    assert [row["seq"] for row in rows] == [
        row["seq"] for row in record.rows("--run", "log-2", "--channel", "x")
    ]
    assert rows[0]["seq"] > 1
    assert all(row["w"] == row["resistance_ohm"] / 25.5443 for row in rows)


def test_an_rtpw_from_an_earlier_run_is_rescaled_with_its_resistor(record):
    moved = record.reprocess("--resistor", "rs=25.0002 ohm", "--run", "log-2")["channels"]
    assert moved["x"]["changed"]
    assert abs(moved["x"]["most_k"]) < 1e-9
    assert moved["ref"]["least_k"] == pytest.approx(3.08e-6 * 1.0993 / 0.003958, rel=0.01)


def test_a_result_whose_readings_lose_their_temperature_loses_its_figures(record):
    (record.folder / "wrong.toml").write_text('type = "cvd"\nr0 = "1000 ohm"')
    assert "NO LONGER HAVE A TEMPERATURE" in record(
        "reprocess", "--sensor", f"block={record.folder / 'wrong.toml'}"
    )
    for row in record.rows("--revision", 1, "--records", "results", "--channel", "tc"):
        assert "no_temperature" in row["flags"]
        assert not any(isinstance(value, float) for value in row.values())


def test_a_fit_can_take_its_points_from_a_revision(record):
    record.reprocess("--sensor", f"ref={_edited(record)}")
    options = ("--sensor", "tc", "--degree", 1, "--json")
    old, new = (json.loads(record("fit", *options, *more))["points"][0] for more in ((), ("--revision", 1)))
    assert new["t90_c"] - old["t90_c"] == pytest.approx(1e-4 * 0.0993 / 0.003958, rel=0.01)


def _edited(record):
    path = record.folder / "sensors/ref.toml"
    path.write_text(path.read_text().replace("-1.2e-4", "-2.2e-4"))
    return path


def test_beside_a_service_it_is_refused_unless_it_stores_nothing(record):
    with locked(record.database):
        with pytest.raises(RunError, match="stop the service first"):
            record.reprocess()
        assert record.reprocess("--dry-run", "--resistor", "rs=25.0002 ohm")["readings_changed"]
    assert record.rows("--records", "revisions") == []


def test_a_revision_cannot_be_altered(record):
    record.reprocess("--resistor", "rs=25.0002 ohm")
    with contextlib.closing(sqlite3.connect(record.database)) as connection:
        for table in ("revisions", "revised_readings", "revised_results"):
            for statement in (f"DELETE FROM {table}", f"UPDATE {table} SET id = id + 9000"):
                with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                    connection.execute(statement)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--resistor", "rss=25 ohm"], "did you mean rs"),
        (["--resistor", "25 ohm"], "a name and a value"),
        (["--resistor", "rs=25"], "has no unit"),
        (["--resistor", "rs=-25 ohm"], "above zero"),
        (["--rtpw", "x=25 ohm", "--rtpw", "x=26 ohm"], "twice"),
        (["--rtpw", "block=100 ohm"], "has no Rtpw"),
        (["--sensor", "x=nowhere.toml"], "nowhere.toml"),
        (["--sensor", "tc=sensors/ref.toml"], "tc"),
        (["--run", "9"], "there is no run"),
    ],
)
def test_a_correction_that_cannot_be_meant_is_refused_and_nothing_is_stored(
    record, monkeypatch, options, words
):
    monkeypatch.chdir(record.folder)
    with pytest.raises(InputError, match=words):
        record.reprocess(*options)
    assert record.rows("--records", "revisions") == []
