"""The report of a tin freeze that is followed to its end, against the simulator's hidden truth."""

import contextlib
import csv
import itertools
import json
import re
import shlex
import shutil
import sqlite3
import types

import pypdf
import pytest
from playwright.sync_api import sync_playwright

from daqd.records import cited
from daqd.reports.page import page
from daqd.simulation.rehearsal import rehearse
from harness import station
from reporting import Page, command, printed, reported, without_plots
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

MARKUP = "</td></style></svg><b id=made>$x^$ &amp; {{ 7*7 }}</b><script>alert(1)</script>"
POINT_C, HEAD_K, IMPURITY_K, SUPERCOOL_K = 231.928, 0.18 * 2.2e-3, 400e-6, 2.0
ONE_PPM_K = 1e-6 * 1.8928 / 0.003713  # of W at tin, over dW/dT there
CHANNEL = """
self_heating = { factor = 2, settle = "30 s", every = "20 min" }
interval = "10 s"
average = 4
plateau = { point = "Sn", depth = "18 cm", furnace = "furnace", u_cell = "0.03 mK" }
"""
SIMULATION = """
[sim]
furnaces.furnace = { temperature = "234 °C" }
cells.cell = { point = "Sn", furnace = "furnace", depth = "18 cm", supercool = "2 K", impurity = "0.4 mK", lag = "40 s" }
sensors.tin = { in = "cell", self_heating = "2 mK", lag = "1 s" }
"""
STEPS = sequence(
    f"step = 'prompt', text = '{MARKUP}', record = 'note'",
    'step = "hold", duration = "4 min"',
    'step = "setpoint", instrument = "furnace", value = "229.5 °C"',
    'step = "wait_plateau", channel = "tin", kind = "freeze", timeout = "1 h"',
    f"step = 'measure', channel = 'tin', count = 32, label = '{MARKUP}'",
    'step = "wait_plateau_end", channel = "tin", timeout = "2 h"',
    'step = "hold", duration = "10 min"',
    more=f"description = '{MARKUP}'",
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's a <lab>")
    sensor = sprt("tin", more=f"serial = '{MARKUP}'")
    file = station(folder, HEAD, BRIDGE, furnace(), sensor, on_bridge("tin", CHANNEL), STEPS, SIMULATION)
    truth = rehearse(file, "s", folder / "rehearsal.db")
    assert truth["state"] == "done", truth["message"]
    where = (file.station.path, "--database", folder / "rehearsal.db")
    path = folder / "report.html"
    assert printed("report", *where, "--run", 1, "--output", path).splitlines()[0] == str(path)
    document = json.loads(path.with_suffix(".json").read_text("utf-8"))
    found = {each["kind"]: each for each in document["results"]}
    html = Page(path.read_text("utf-8"))
    return types.SimpleNamespace(file=file, where=where, path=path, document=document, page=html, **found)


def test_the_page_is_made_from_the_json_alone(run):
    assert page(run.document) + "\n" == run.page.html
    assert reported(*run.where, "--run", "last") == run.document


def test_the_plateau_has_its_supercool_and_its_values_by_each_method(run):
    (plateau,) = run.document["plateaus"]
    assert plateau["supercool_k"] == pytest.approx(SUPERCOOL_K, abs=0.1)
    assert [each["method"] for each in plateau["values"]] == ["smoothed maximum", "1/F line", "median"]
    assert min(plateau["approach"]["t90_c"]["least"]) == pytest.approx(POINT_C - SUPERCOOL_K, abs=0.1)
    figure = next(text for text in run.page.within["figure"] if "The plateau" in text)
    assert re.search(r"supercool (1\.9|2\.0)\d K", figure)
    assert "(t₉₀ − 231.928 °C) / mK" in figure


def test_the_inverse_fraction_line_finds_the_impurity_and_the_pure_metal(run):
    analysis = run.document["plateaus"][0]["inverse_fraction"]
    assert analysis["slope_k"] == pytest.approx(-IMPURITY_K, rel=0.2)
    assert analysis["liquidus_c"] == pytest.approx(POINT_C + HEAD_K - IMPURITY_K, abs=50e-6)
    assert analysis["pure_c"] == pytest.approx(POINT_C + HEAD_K, abs=100e-6)
    assert any("Against 1/F" in text for text in run.page.within["figcaption"])


def test_self_heating_and_noise_are_shown(run):
    median_mk = run.page.row("tin", "1 mA")[-2]
    assert float(median_mk) == pytest.approx(2.0, abs=0.1)
    (allan,) = run.document["allan"]
    rows = csv.DictReader(printed("export", *run.where, "--readings", allan["readings"]).splitlines())
    t_c = [float(row["t90_c"]) for row in rows]
    by_hand_k = (sum((b - a) ** 2 for a, b in itertools.pairwise(t_c)) / (2 * (len(t_c) - 1))) ** 0.5
    assert (allan["count"], allan["deviation_k"][0]) == (32, pytest.approx(by_hand_k, rel=1e-6))


def test_a_figure_is_rounded_to_its_uncertainty_and_what_was_not_stated_is_said(run):
    *_, t90_c, expanded_mk, _, _, _ = run.page.row(f"#{run.measurement['id']}", "32")
    assert re.fullmatch(r"0\.0\d\d†|0\.[1-9]\d†", expanded_mk)
    places = len(expanded_mk) - len("0.†")
    assert expanded_mk == f"{run.measurement['expanded_u_k'] * 1e3:.{places}f}†"
    assert t90_c == f"{run.measurement['t90_c']:.{places + 3}f}"
    assert "0.030" in run.page.row("cell")
    assert re.search("Not stated.* linearity, .*resistor", run.page.within["header"][0])


def test_each_command_in_the_page_prints_the_raw_samples_of_the_readings_named(run):
    in_tables = [row[-1] for row in run.page.rows if row[-1].startswith("daqd export")]
    in_figures = [text.partition("raw samples: ")[2].strip() for text in run.page.within["figcaption"]]
    assert len(in_tables) == 2
    assert len(in_figures) == 5
    for words in map(shlex.split, {*in_tables, *in_figures}):
        samples = csv.DictReader(printed(*words[1:]).splitlines())
        assert {(row["channel"], int(row["seq"])) for row in samples} == set(cited(words[-1]))
    assert shlex.split(in_tables[0])[-1] == run.measurement["readings"]


def test_every_record_leads_to_its_evidence_and_nothing_leads_outside(run):
    ids = [value for _, name, value in run.page.attributes if name == "id"]
    links = {value for _, name, value in run.page.attributes if name.endswith(("href", "src"))}
    assert len(ids) == len(set(ids))
    assert f"#record-{run.measurement['id']}" in links
    assert links | set(re.findall(r"url\(([^)]*)", run.page.html)) <= {f"#{each}" for each in ids}


def test_the_equipment_is_that_of_the_run_whatever_the_file_says_now(run, tmp_path):
    (tmp_path / "lab.toml").write_text("not a station any more")
    (configuration,) = reported(tmp_path / "lab.toml", *run.where[1:], "--run", 1)["configurations"]
    assert configuration["files"] == run.file.files
    assert run.file.files["lab.toml"].strip() in run.page.text
    assert run.page.row(configuration["digest"])[1].split() == printed("--version").split()
    assert "microK" in run.page.row("bridge", "isotech-microk")[2]
    assert "rtpw = 25.544261 ohm" in run.page.row("tin", "its90")[-1]


def test_markup_in_a_name_or_a_note_appears_as_text(run):
    assert not {"script", "lab"} & run.page.within.keys()
    assert ("b", "id", "made") not in run.page.attributes
    assert MARKUP in run.page.within["header"][0]
    for other in ("its90", "note", "32", "operator"):
        assert run.page.row(MARKUP, other)


def test_every_plot_says_that_it_is_simulated(run):
    assert all("SIMULATED" in text for text in [*run.page.within["svg"], *run.page.within["title"]])
    real = page(run.document | {"simulated": False, "plateaus": [], "allan": []})
    assert "SIMULATED" not in real
    assert "Checked by" in real
    assert "Checked by" not in run.page.html


def test_chromium_shows_it_without_fetching_and_marks_every_printed_page(run):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        tab, heard = playwright.chromium.launch(executable_path=chromium, args=offline).new_page(), []
        for event in ("console", "request", "dialog"):
            tab.on(event, lambda each: heard.append(getattr(each, "url", each)))
        tab.goto(run.path.as_uri(), timeout=120_000)
        assert len(heard) == 1
        assert tab.locator("#made").count() == 0
        assert tab.locator(".description").inner_text() == MARKUP
        tab.pdf(path=run.path.with_suffix(".pdf"), prefer_css_page_size=True)
    sheets = [each.extract_text() for each in pypdf.PdfReader(run.path.with_suffix(".pdf")).pages]
    assert len(sheets) > 3
    for number, text in enumerate(sheets, 1):
        assert "SIMULATEDDATA" in "".join(text.split())
        assert f"Page{number}of{len(sheets)}" in "".join(text.split())


def test_a_revision_is_announced_and_can_be_reported(run, tmp_path):
    where = (run.where[0], "--database", shutil.copy(run.where[2], tmp_path))
    printed("reprocess", *where, "--resistor", "rs=25.000148 ohm", "--reason", MARKUP)
    original, revised = (reported(*where, "--run", 1, *more) for more in ((), ("--revision", 1)))
    assert original["results"][1]["t90_c"] == run.measurement["t90_c"]
    assert re.search("A later revision exists: 1.*25.000148", without_plots(original).within["header"][0])

    for pick in (
        lambda document: document["results"][1]["t90_c"],
        lambda document: document["plateaus"][0]["value_c"],
        lambda document: document["channels"][0]["t90_c"]["mean"][100],
    ):
        assert pick(revised) - pick(original) == pytest.approx(ONE_PPM_K, rel=0.01)
    shown = without_plots(revised)
    assert shown.within["h1"] == ["Sequence s, run 1, revision 1"]
    assert f"(reason: {MARKUP})" in shown.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--run", "7"], "there is no run '7'; choose from 1 or last"),
        (["--run", "1", "--output", "{folder}/report.html"], "exists already"),
        (["--run", "1", "--output", "{folder}/lab.toml", "--force"], "must end in .html"),
        (["--run", "1", "--output", "{folder}/none/report.html"], "there is no such folder"),
        (["--run", "1", "--revision", "1"], "there is no revision 1"),
        (["--output", "{folder}/other.html"], "give --run"),
    ],
)
def test_a_mistake_is_named(run, options, words):
    status, out, err = command(
        "report", *run.where, *(each.format(folder=run.path.parent) for each in options)
    )
    assert (status, out) == (2, "")
    assert words in err


def test_analyze_draws_an_exported_log_and_marks_it_as_simulated(run, tmp_path):
    log = tmp_path / "$a^$ <b>.csv"
    log.write_text(printed("export", *run.where), encoding="utf-8")
    printed("analyze", log, "--column", "t90_c", "--plot", tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text("utf-8")
    for words in ("SIMULATED", "Freeze at 231.92", "supercool ", "1/F line", "$a^$ &lt;b&gt;.csv"):
        assert words in drawn


def test_a_plateau_that_was_left_before_its_end_is_still_shown_and_follows_a_revision(run, tmp_path):
    where = (run.where[0], "--database", shutil.copy(run.where[2], tmp_path))
    with contextlib.closing(sqlite3.connect(where[2])) as database, database:  # as if the power had failed
        for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f"DROP TRIGGER {name}")
        for table in ("readings", "events", "results", "states", "checkpoints"):
            database.execute(f"DELETE FROM {table} WHERE id > ?", [run.measurement["id"]])
    printed("reprocess", *where, "--resistor", "rs=25.000148 ohm")
    (original,), (revised,) = (
        reported(*where, "--run", 1, *more)["plateaus"] for more in ((), ("--revision", 1))
    )
    assert (original["plateau"], original["ended"], "inverse_fraction" in original) == ("freeze", 0, False)
    assert [each["recorded"] for each in original["values"]] == [True, False]
    assert revised["value_c"] - original["value_c"] == pytest.approx(ONE_PPM_K, abs=20e-6)
    assert "deviation_k" not in revised
