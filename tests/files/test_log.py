from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daqd.errors import InputError
from daqd.files.log import read_log


@pytest.fixture
def read(tmp_path):
    def read(text, *args, **options):
        path = tmp_path / "log.csv"
        path.write_text(text, encoding="utf-8")
        return read_log(path, *args, **options)

    return read


def said(log):
    return " ".join(log.notes)


SAME_TABLE = {
    "commas": "time,temp\n0,20.5\n2,-1.25\n4,300\n",
    "tabs": "time\ttemp\n0\t20.5\n2\t-1.25\n4\t300\n",
    "semicolons": "Zeit;Temperatur\n0;20,5\n2;-1,25\n4;300\n",
    "tabs and decimal commas": "0\t20,5\n2\t-1,25\n4\t300\n",
    "spaces and decimal commas": "0,0 20,5\n2,0 -1,25\n4,0 300\n",
    "quoted decimal commas": 'time,temp\n"0","20,5"\n"2","-1,25"\n"4","300"\n',
    "aligned": "# t (s)   T (C)\n  0    20.5\n  2   -1.25\n  4   300\n",
    "aligned long names": "Run time   Bath temp (K)\n0   293.65\n2   271.9\n4   573.15\n",
    "ruled": "| time | temp |\n|---|---|\n| 0 | 20.5 |\n| 2 | -1.25 |\n| 4 | 300 |\n",
    "declared separator": "sep=;\ntime;temp\n0;20,5\n2;-1,25\n4;300",
    "no header": "0,20.5\n2,-1.25\n4,300\n",
    "time second": "20.5,10\n-1.25,12\n300,14\n",
    "titles": "Tin cell, run 3\nReadings:,3\n\ntime,temp\n0,20.5\n2,-1.25\n4,300\n",
    "numbers in the title": "2025,3\ntime,temp\n0,20.5\n2,-1.25\n4,300\n",
    "title and no header": "Tin cell\n0,20.5\n2,-1.25\n4,300\n",
    "empty rows and columns": ",,,\n,time,temp,\n,0,20.5,\n,,,\n\n,2,-1.25,\n,4,300,\n",
    "row of units": "time,probe\nms,K\n0,293.65\n2000,271.9\n4000,573.15\n",
    "rows of units and statistics": "TOA5,a,b\nTIME,T1\ns,Deg C\n,Avg\n0,20.5\n2,-1.25\n4,300\n",
    "fahrenheit": "t/s,t/°F\n0,68.9\n2,29.75\n4,572\n",
    "units in cells": "t,T\n0 s,20.5 °C\n2 s,271.9K\n4 s,572 °F\n",
    "column of units": "00:00:00,20.5,C\n00:00:02,271.9,K\n00:00:04,572,F\n",
    "typographic signs": "time,temp\n0,+2.05E+01\n2,−1.25\n4,３００\n",
    "t and T": "T,t\n20.5,0\n-1.25,2\n300,4\n",
    "numbered channels": "Time,101,102\n0,20.5,1.5\n2,-1.25,1.5\n4,300,1.5\n",
    "set point first": "time,Set point (°C),ohm,Probe (°C)\n0,1.1,9,20.5\n2,1.2,9,-1.25\n4,1.5,9,300\n",
    "date and time apart": "Date,Time,T\n31.01.25,23:59:58,20.5\n01.02.25,00:00:00,-1.25\n"
    "01.02.25,0:00:02,300\n",
    "date and time between spaces": "Date Time T\n2025-01-31 23:59:58 20.5\n2025-02-01 00:00:00 -1.25\n"
    "2025-02-01 00:00:02 300\n",
    "comment over two lines": 'time,temp,note\n0,20.5,"lid off,\nthen on"\n2,-1.25,3" deep\n4,300,\n',
    "unnamed last column": "time,temp\n0,20.5,7.5\n2,-1.25,7.5\n4,300,7.5\n",
    "newest first": "time,temp\n4,300\n2,-1.25\n0,20.5\n",
    "repeated header and footer": "time,temp\n0,20.5\ntime,temp\n2,-1.25\n4,300\nMean,106.4\n",
    "unix milliseconds": "timestamp,temp\n1736736774000,20.5\n1736736776000,-1.25\n1736736778000,300\n",
    "a duration beside the clock": "time,read time (ms),temp\n0,9.1,20.5\n2,9.7,-1.25\n4,9.2,300\n",
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_one_table_reads_the_same_however_it_is_laid_out(read, text):
    log = read(text)
    assert log.time_s == pytest.approx([0, 2, 4], abs=1e-9)
    assert log.t_c == pytest.approx([20.5, -1.25, 300], abs=1e-12)


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2025-01-13T02:52:54.000001Z", "2025-01-13T02:52:54.000003Z", 2e-6),
        ("2025-10-26T02:59:59+02:00", "2025-10-26T02:00:01+01:00", 2),
        ("2025-01-13 10:00:00-0330", "2025-01-13 13:30:05 UTC", 5),
        ("13/01/2025-23:59:59", "14/01/2025-00:00:01", 2),
        ("1/31/2025 11:59:59 PM", "2/1/2025 12:00:01 AM", 2),
        ("1/2/2025 11:59:59 a.m.", "1/2/2025 12:00:01 p.m.", 2),
        ("4/19/2024 14:37:37:233", "4/19/2024 14:37:39:017", 1.784),
        ("01.02.2025 23:59", "02.02.2025", 60),
        ("2025/02/28 23:59:59,5", "2025/03/01 00:00:00,25", 0.75),
        ("28-Feb-24 12:00:00", "01-Mar-24 12:00:00", 172800),
        ("Jan 13, 2025 2:52:54 PM", "January 14, 2025 2:52:54 PM", 86400),
        ("Tue Dec 31 23:59:59 2024", "Wed Jan  1 00:00:01 2025", 2),
        ("20250113T025254", "20250113T025304", 10),
        ("20250113025254", "20250113025304", 10),
        ("13.1.2025 10.37.24", "13.1.2025 10.38.24", 60),
        ("10:00:00 13/01/2025", "10:00:00 14/01/2025", 86400),
        ("23:59:58", "00:00:03", 5),
        ("23:59", "00:01", 120),
        ("11:59 PM", "12:01 AM", 120),
        ("59:59.5", "00:00.5", 1),
        ("23:00:00", "49:00:00", 26 * 3600),
        ("0 days 23:00:00", "2 days 01:00:00", 26 * 3600),
        ("45000.25", "45000.2578125", 675),
    ],
)
def test_dates_and_times_in_their_usual_spellings(read, first, second, seconds):
    log = read(f"Time\tTemp\n{first}\t20.5\n{second}\t20.6\n")
    assert log.time_s == pytest.approx([0, seconds], abs=1e-9)


DAY_OR_MONTH = "time,T\n01/02/2025 23:59:59,1.5\n02/02/2025 00:00:00,1.5\n"
COMMA_OR_THOUSANDS = "time\tT\n0\t1,064\n1\t1,065\n"
HOURS_OR_MINUTES = "time,T\n10:30,1.5\n10:31,1.5\n"
CHANNELS = "time,channel,T\n0,a,1.5\n1,b,90.5\n2,a,1.6\n3,b,90.6\n"
UNNAMED_CHANNELS = "".join(f"10:00:0{i},{i % 2 * 50}.5,C,{i % 2 + 1}\n" for i in range(4))


@pytest.mark.parametrize(
    ("text", "option", "value", "time_s", "t_c"),
    [
        (DAY_OR_MONTH, "date_order", "dmy", [0, 1], [1.5, 1.5]),
        (DAY_OR_MONTH, "date_order", "mdy", [0, 30 * 86400 + 1], [1.5, 1.5]),
        (COMMA_OR_THOUSANDS, "decimal", "comma", [0, 1], [1.064, 1.065]),
        (COMMA_OR_THOUSANDS, "decimal", "point", [0, 1], [1064, 1065]),
        ("10,5\n11,7\n", "decimal", "comma", [0, 1], [10.5, 11.7]),
        ("Temperature, °C\n20,5\n20,7\n", "decimal", "comma", [0, 1], [20.5, 20.7]),
        ("10,5\n11,7\n", "decimal", "point", [0, 1], [5, 7]),
        ("time;T\n0;1.5\n1;1,6\n2;1.7\n", "decimal", "point", [0, 2], [1.5, 1.7]),
        (HOURS_OR_MINUTES, "time_unit", "min", [0, 60], [1.5, 1.5]),
        (HOURS_OR_MINUTES, "time_unit", "s", [0, 1], [1.5, 1.5]),
        (CHANNELS, "channel", "b", [0, 2], [90.5, 90.6]),
        (UNNAMED_CHANNELS, "channel", "2", [0, 2], [50.5, 50.5]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, option, value, time_s, t_c):
    with pytest.raises(InputError, match="--" + option.replace("_", "-")):
        read(text)
    log = read(text, **{option: value})
    assert (log.time_s.tolist(), log.t_c.tolist()) == (time_s, t_c)


@pytest.mark.parametrize(
    ("text", "t_c"),
    [
        ("time\tT\n0\t23,084\n1\t23,085\n", [23.084, 23.085]),
        ("time;T\n0;1,064\n1;1,065\n", [1.064, 1.065]),
        ("time;T\n0;1.064,2\n1;1.065\n", [1064.2, 1065]),
        ("time;T\n0;1 064,2\n1;999\n", [1064.2, 999]),
        ('time,T\n0,"1,064.2"\n1,999\n', [1064.2, 999]),
        ("Temperature\n20,5\n20,7\n", [20.5, 20.7]),
        ("time,T\n1,298.19\n2,297.12\n3,about 296.05\n", [298.19, 297.12]),
    ],
)
def test_commas_in_numbers_are_settled_by_the_rest_of_the_file(read, text, t_c):
    assert read(text).t_c.tolist() == t_c


@pytest.mark.parametrize(
    ("name", "t_c"),
    [
        *[
            (name, 26.85)
            for name in ("T (K)", "T90/K", "t90_k", "Bath [kelvin]", "Temp in K", "TempK", "BathKelvin")
        ],
        *[(name, 1340 / 9) for name in ("T (°F)", "temp_degF", "T deg F", "T (℉)", "T (Â°F)")],
        *[(name, 300) for name in ("Temp (Type K)", "Type K", "TC_K", "Probe F", "Temp A", "K", "T min")],
    ],
)
def test_a_letter_in_a_name_is_a_unit_only_where_it_reads_as_one(read, name, t_c):
    assert read(f"time,{name}\n0,300.0\n1,299.5\n2,301.5\n", "2").t_c[0] == pytest.approx(t_c, abs=1e-12)


def test_a_lettered_series_of_names_has_no_unit(read):
    assert read("time,Temp E,Temp F\n0,1.5,300\n1,1.5,300\n", "Temp F").t_c[0] == 300


@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize(
    "cell",
    [
        "9.9E37",
        "-9.9E+37",
        "+9.91E37",
        "-9999",
        "9999.9",
        "NaN",
        "inf",
        "OVLD",
        "#N/A",
        "",
        "c. 20.5",
        "2_0.5",
    ],
)
def test_a_row_without_a_temperature_is_left_out_and_reported(read, cell, row):
    log = read("time,T\n" + "".join(f"{i},{cell if i == row else 20.5}\n" for i in range(5)))
    assert log.time_s.tolist() == [i for i in range(5) if i != row]
    assert set(log.t_c) == {20.5}
    assert f"1 row (line {row + 2})" in said(log)


@pytest.mark.parametrize(
    "text",
    [
        "time,T\n0,1.5\n1,1.5\n2,1.53,1.5\n4,1.5\n",
        "time T R\n0 1.5 99\n1 1.5 99\n2     99\n4 1.5 99\n",
        "time,T\n0,1.5\n1,1.5\nlid opened\n4,1.5\n",
        "time,T\n0,1.5\n1,1.5\n,7.5\n4,1.5\n",
        "time,T\n0,1.5\n1,1.5\n#2,7.5\n4,1.5\n",
    ],
)
def test_a_damaged_row_gives_no_value_and_is_reported(read, text):
    log = read(text)
    assert (log.time_s.tolist(), set(log.t_c)) == ([0, 1, 4], {1.5})
    assert "line 4" in said(log)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,T\n", "no row of numbers"),
        ("time,T\n0,20,5\n1,20,6\n", "line 1: the header has 2 names"),
        ("T,R\n1,20.5,99.5\n2,20.6,99.5\n", "line 1: the header has 2 names"),
        ("time,R (ohm)\n0,25.5\n1,25.6\n", "daqd convert"),
        ("time,T\n02:59:58,1.5\n02:59:59,1.5\n02:00:00,1.5\n02:00:01,1.5\n", "line 4.*time goes back"),
        ("time,T\n02:59:59 CEST,1.5\n02:00:00 CET,1.5\n", "time zone changes"),
        ("time,T\n13/01/2025 10:00,1.5\n01/14/2025 10:00,1.5\n", "not a date in the order"),
        ("time,T (C)\n0,1.5\n1,1.5\ntime,T (K)\n2,274.6\n", "line 4: a second table"),
        ('time,T,note\n0,1.5,"open\n1,1.5,\n2,1.5,shut"\n', "line 2: a quotation mark"),
        ("time,T\n0,9.9E37\n1,9.9E37\n", "no row has both"),
        pytest.param("time,T\n" + "1" * 100_001, "line 2: longer than the limit", id="long line"),
        pytest.param("1.5," * 2001, "limit of 2000 columns", id="wide"),
    ],
)
def test_a_refusal_names_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_remark_in_the_first_row_does_not_make_it_a_title(read):
    log = read("about 669.8\t8\n669.6\t9\n669.3\t10\n")
    assert log.time_s.tolist() == [1, 2]
    assert "line 1" in said(log)


def test_columns_are_found_by_name_or_position(read):
    text = "n,Time (min),101 <top> (C),Bath (K)\n1,0,1.5,273.15\n2,0.5,2.5,274.15\n"
    assert [read(text, name).t_c[0] for name in ("3", "101", "bath", "Bath (K)")] == [1.5, 1.5, 0, 0]
    assert read(text).time_s.tolist() == [0, 30]
    assert read(text, time="n").time_s.tolist() == [0, 1]
    with pytest.raises(InputError, match=r"no column 'oven'.*4 'Bath \(K\)'"):
        read(text, "oven")
    with pytest.raises(InputError, match="is in min"):
        read(text, "2", "1")


def test_rows_are_counted_where_there_is_no_time(read):
    text = "temp\n20.5\nOVLD\n20.7\n"
    assert read(text).time_s.tolist() == [0, 2]
    assert "--interval" in said(read(text))
    assert read(text, interval_s=0.25).time_s.tolist() == [0, 0.5]


def test_an_empty_line_in_a_single_column_is_reported(read):
    assert "line 3" in said(read("temp\n20.5\n\n20.7\n"))


def test_slightly_disordered_rows_are_sorted_and_reported(read):
    log = read("time,T\n0,1.5\n2,3.5\n1,2.5\n3,4.5\n")
    assert log.t_c.tolist() == [1.5, 2.5, 3.5, 4.5]
    assert "line 4" in said(log)


def test_a_long_channel_table_does_not_outvote_a_short_log(read):
    channels = "".join(f"{100 + i},Temp,None,1,0\n" for i in range(16))
    log = read(
        f"Channel,Function,Range,Gain,Offset\n{channels}Scan,Time,101 (C)\n1,10:00:00,5.5\n2,10:00:02,5.6\n"
    )
    assert (log.time_s.tolist(), log.t_c.tolist()) == ([0, 2], [5.5, 5.6])


def test_an_export_reads_back_at_full_precision_without_its_bad_readings(read):
    log = read(
        "schema,station,channel,sensor,seq,time,t90_c,t90_k,u_k,resistance_ohm,quality,flags\n"
        "1,lab,tin,s1,1,2025-01-13T02:52:54.25Z,231.92800000000005,505.078,1e-05,48.3,good,\n"
        '1,lab,tin,s1,2,2025-01-13T02:52:55.25Z,240.1,513.25,1e-05,49.1,bad,"jump,extrapolated"\n'
        "1,lab,tin,s1,3,2025-01-13T02:52:56.75Z,231.929,505.079,1e-05,48.3,suspect,jump\n"
    )
    assert (log.column, log.time_s.tolist()) == ("t90_c", [0, 2.5])
    assert log.t_c.tolist() == [231.92800000000005, 231.929]
    assert "line 3" in said(log)


@pytest.mark.parametrize(
    "clock",
    [
        lambda s: [datetime.fromisoformat("2025-01-31 23:59:58") + timedelta(seconds=s)],
        lambda s: [timedelta(hours=23, minutes=59, seconds=58 + s)],
        lambda s: [time(10, 0, s)],
        lambda s: [datetime.fromisoformat("2025-01-31"), time(10, 0, s)],
        lambda s: [s],
    ],
)
def test_a_workbook_is_read_from_the_sheet_that_holds_the_table(tmp_path, clock):
    book = openpyxl.Workbook()
    book.active.append(["Certificate", 17])
    sheet = book.create_sheet("Run")
    sheet.append(["Tin cell"])
    sheet.append([*["Date", "Time"][-len(clock(0)) :], "T (K)"])
    for s, value in (0, 273.151), (2, "#DIV/0!"), (4, "274.15"):
        sheet.append([*clock(s), value])
    book.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx")
    assert log.time_s == pytest.approx([0, 4], abs=1e-6)
    assert log.t_c == pytest.approx([0.001, 1], abs=1e-12)
    assert "sheet 'Run'" in said(log)
    assert "line 4" in said(log)
    with pytest.raises(InputError, match="no sheet 'Other'"):
        read_log(tmp_path / "log.xlsx", sheet="Other")


def test_a_damaged_workbook_is_refused(read):
    with pytest.raises(InputError, match="not a readable xlsx"):
        read("PK\x03\x04 cut short")


CELLS = [
    "",
    "0",
    "1",
    "2.5",
    "2,5",
    "1,234",
    "-",
    "nan",
    "9.9E37",
    "1e999",
    "K",
    "3 K",
    "ms",
    "time",
    "T (F)",
    '"',
]
CELLS += ["#", "channel", "12:30", "1:02:03", "01/02/03", "2025-01-13", "2025-01-13 10:00:00", "quality", "²"]


@settings(max_examples=400)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=7), st.sampled_from(",;\t "))
def test_any_table_gives_an_orderly_log_or_a_message(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(separator.join, rows)), encoding="utf-8")
    try:
        log = read_log(path)
    except InputError:
        return
    assert len(log.time_s) == len(log.t_c) > 0
    assert np.isfinite([log.time_s, log.t_c]).all()
    assert np.all(np.diff(log.time_s, prepend=0) >= 0)


# Counts and end values were read from the files' first and last lines.
@pytest.mark.parametrize(
    ("name", "rows", "last_s", "first_c"),
    [
        ("alloy_cooling_a.tsv", 1345, 268.8, 669.8),
        ("benchlink_34972a_utf16.csv", 1026, 2050, 16.22),
        ("cyclohexane_freeze.csv", 891, 178, 7.34),
        ("fluke1594a_bath_25C_steady.csv", 2879, 2878, 24.612681),
        ("fluke1594a_bath_40C_settling.csv", 4271, 4278, 39.576473),
        ("hp34401a_10k_oven_steps.csv", 21600, 21599, 25.001),
        ("mi6010b_bridge_airbath.csv", 5510, 74235, 23.667),
        ("sn47_bi53_freeze.csv", 777, 776, 358.19),
        ("tin_freeze.csv", 415, 414, 299.24),
        ("water_freeze_two_samples.csv", 9027, 10106, 16.275),
        ("water_long_supercool.csv", 15741, 85127, 19.374),
    ],
)
def test_real_logs_open_with_no_options(recordings, name, rows, last_s, first_c):
    log = read_log(recordings / name)
    assert (len(log.t_c), log.t_c[0]) == (rows, first_c)
    assert log.time_s[-1] == pytest.approx(last_s, abs=0.05)
