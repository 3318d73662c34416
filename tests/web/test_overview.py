"""Charts from summaries, against the readings themselves."""

import random
from statistics import fmean

import numpy as np
import pytest

from daqd.store.database import open_for_reading
from daqd.store.overview import Overview
from live_page import reading, store_earlier

START_US, SECOND = 1_800_000_000_000_000, 1_000_000
COUNT, OUTAGE_AT, STEP_AT, SPIKE_AT, REFUSED_AT = 9001, 3003, 6007, 4321, 1024


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A reading a second, over two runs, with an outage, a step back of the clock, a spike and a hole."""
    chance, readings = random.Random(1), []
    for n in range(COUNT):
        time_us = START_US + (n + 500 * (n >= OUTAGE_AT) - 200 * (n >= STEP_AT)) * SECOND
        quality = "good" if n == SPIKE_AT else chance.choices(["good", "suspect", "bad"], [90, 5, 5])[0]
        t90_c = 231.928 + chance.gauss(0, 2e-6) + 50e-6 * (n == SPIKE_AT)
        readings.append(reading(time_us, None if quality == "bad" else t90_c, quality))
    readings[REFUSED_AT].sensor = None  # the store cannot take it, and its seq is the first of a block
    neighbours = [reading(each.time_us, 0.01, channel="water") for each in readings[:300]]
    path = tmp_path_factory.mktemp("overview") / "lab.db"
    store_earlier(path, neighbours + readings[:OUTAGE_AT])
    store_earlier(path, readings[OUTAGE_AT:])
    del readings[REFUSED_AT]
    with open_for_reading(path) as connection:
        yield connection, readings


@pytest.mark.parametrize("seed", range(25))
def test_columns_account_for_exactly_the_readings_in_the_window(record, seed):
    connection, readings = record
    chance = random.Random(seed)
    start_us = START_US + chance.randrange(-500, 8000) * SECOND if seed else START_US
    end_us = start_us + round(10 ** chance.uniform(2.9, 4) if seed else 10_000) * SECOND
    count, after_seq = chance.choice([1, 7, 60, 800]), chance.choice([0, 0, 777]) if seed else 0
    columns = Overview(connection, "cell", after_seq).columns(start_us, end_us, count)

    inside = [each for each in readings if start_us <= each.time_us <= end_us and each.seq > after_seq]
    assert 0 < len(columns) <= count + 1
    assert columns["bad"].sum() == sum(each.quality == "bad" for each in inside)
    for quality in ("good", "suspect"):
        values = [each.t90_c for each in inside if each.quality == quality]
        assert columns[quality].sum() == len(values)
        assert np.nanmin(columns[f"{quality}_low_c"]) == min(values)
        assert np.nanmax(columns[f"{quality}_high_c"]) == max(values)
    mean_c = fmean(each.t90_c for each in inside if each.quality == "good")
    assert columns["good_sum_c"].sum() / columns["good"].sum() == pytest.approx(mean_c, abs=1e-10)


def test_a_single_spike_and_an_outage_are_where_they_happened(record):
    columns = Overview(record[0], "cell").columns(START_US, START_US + 10_000 * SECOND, 100)
    first_s, last_s = ((columns[key] - START_US) / SECOND for key in ("first_us", "last_us"))
    (spiked,) = np.flatnonzero(columns["good_high_c"] > 231.928 + 30e-6)
    assert first_s[spiked] <= SPIKE_AT + 500 <= last_s[spiked] <= first_s[spiked] + 200
    (gap,) = np.flatnonzero(first_s[1:] - last_s[:-1] > 10)
    assert (last_s[gap], first_s[gap + 1]) == (OUTAGE_AT - 1, OUTAGE_AT + 500)


def test_close_up_each_reading_keeps_all_its_digits(record):
    connection, readings = record
    columns = Overview(connection, "cell").columns(START_US, START_US + 40 * SECOND, 500)
    good = columns[columns["good"] > 0]
    assert good["good_low_c"].tolist() == [each.t90_c for each in readings[:41] if each.quality == "good"]


def test_a_wide_chart_does_not_read_the_readings(record):
    overview = Overview(record[0], "cell")
    assert overview.columns(START_US, START_US + 10_000 * SECOND, 20)["good"].sum() > 8000
    assert overview.rows_read < 250


def test_where_nothing_was_read_there_is_nothing(record):
    assert len(Overview(record[0], "cell").columns(0, SECOND, 100)) == 0
    assert Overview(record[0], "never").earliest_us() is None
    assert Overview(record[0], "cell", after_seq=100).earliest_us() == START_US + 100 * SECOND
