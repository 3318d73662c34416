"""The page in Chromium."""

import contextlib
import math
import re
import shutil
import sqlite3
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from daqd.records import State, rfc3339
from daqd.web import pace
from live_page import DEADLINE_S, reading, served, store_earlier, web

MARKUP = "<b id=made>bold</b><script>alert(1)</script>"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-gpu"]
SLOW = """
[sensors.other]
type = "its90"
rtpw = "25.5 ohm"
current = "1 mA"

[channels.slow]
sensor = "other"
instrument = "bridge"
input = 3
reference = { resistor = "rs", input = 2 }
current = "1 mA"
interval = "10 h"
"""

expect.set_options(timeout=DEADLINE_S * 1000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def page(browser):
    """Any complaint fails the test, but for Chromium's own note of a service that was stopped on purpose."""
    page, complaints, asked = browser.new_page(viewport={"width": 1280, "height": 900}), [], []
    page.set_default_timeout(DEADLINE_S * 1000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: asked.append(request.url))
    yield page
    page.close()
    assert [each for each in complaints if not re.search("net::ERR_(CONNECTION|EMPTY|SOCKET)", each)] == []
    assert {url.split(":")[1] for url in asked} == {"//127.0.0.1"}


def number(text):
    return float(text.replace("\u202f", "").replace("−", "-"))


def grid_lines(card):
    return [
        number(each) for each in card.locator(".plot").get_attribute("aria-label").split("at ")[1].split(",")
    ]


def test_values_update_go_stale_with_the_service_and_recover_after_a_restart(page, tmp_path):
    card, value = page.locator(".channel"), page.locator(".value")
    with served(tmp_path, web()) as site:
        page.goto(site.url)
        expect(card).to_have_attribute("data-quality", "good")
        expect(value).not_to_have_text(value.text_content())
        expect(page.locator("#simulated")).to_have_text("SIMULATED data, at 100× speed")
        expect(page.locator("#gone")).to_be_hidden()
        expect(page.locator("#instruments")).to_contain_text("microK")
        expect(page.locator(".lacking")).to_contain_text("Not stated, so not in u: ")
    expect(page.locator("#gone")).to_be_visible()
    expect(card).to_have_attribute("data-quality", "stale")
    expect(value).to_have_css("text-decoration-line", "line-through")

    last = value.text_content()
    with contextlib.closing(sqlite3.connect(tmp_path / "served.db")) as database:
        stored_c = [
            t90_c for (t90_c,) in database.execute("SELECT t90_c FROM readings WHERE quality = 'good'")
        ]
    decimals = len(last.split(".")[1].replace("\u202f", ""))
    assert number(last) in [round(t90_c, decimals) for t90_c in stored_c]

    with served(tmp_path, web(site.port)):
        expect(card).to_have_attribute("data-quality", "good")
        expect(page.locator("#gone")).to_be_hidden()
        expect(value).not_to_have_text(last)
        expect(page.locator("#events li", has_text="is recording to")).to_have_count(2)
        expect(page.locator(".readout")).to_contain_text("grid")


def test_each_channel_goes_stale_at_its_own_pace(page, tmp_path, monkeypatch):
    monkeypatch.setattr(pace, "GRACE_S", 1.0)
    with served(tmp_path, SLOW, web()) as site, contextlib.ExitStack() as pause:
        page.goto(site.url)
        expect(page.locator("[data-quality=good]")).to_have_count(2)
        site.call(pause.enter_context, site.service.lab.channels["cell"].paused())
        expect(page.locator("[data-channel=cell] .quality")).to_contain_text("stale")
        assert page.locator("[data-channel=slow]").get_attribute("data-quality") == "good"
        assert page.locator("#gone").is_hidden()
        site.call(pause.close)
        expect(page.locator("[data-quality=good]")).to_have_count(2)


def test_prompts_and_alarms_stand_out_on_a_phone_and_markup_stays_text(page, tmp_path):
    more = f"""
    [interlocks.hot]
    channel = "cell"
    max = "100 °C"

    [sequences.ask]
    steps = [{{ step = "prompt", label = "{MARKUP}", text = "{MARKUP}", timeout = "100 h" }}]
    """
    page.set_viewport_size({"width": 360, "height": 740})
    with served(tmp_path, more, web()) as site:
        site.call(site.service.sequencer.start, "ask")
        page.goto(site.url)
        prompt = page.locator(".notice.prompt p")
        expect(prompt).to_have_text(MARKUP)
        expect(prompt).to_be_in_viewport(ratio=1)
        expect(page.locator("#sequence .doing")).to_have_text(f"Step 1 of 1: {MARKUP}")
        expect(page.locator("#events")).to_contain_text(MARKUP)
        expect(page.locator(".sensor")).to_contain_text("<img src=x onerror=alert(1)>")
        expect(page.locator(".channel")).to_have_attribute("data-quality", "good")
        assert page.locator("#made, img, body script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        site.call(site.service.lab.use_rtpw, "sprt", 15.0)  # so that the room reads as some 200 °C
        expect(page.locator(".notice.alarm")).to_contain_text("above 100 °C")
        expect(page).to_have_title(re.compile("^ALARM · SIMULATED · lab"))
        expect(prompt).to_have_count(0)


def pixels(card, colour):
    """How many of the chart's pixels have exactly this colour of the style sheet."""
    count = """(canvas, name) => {
        const rgb = getComputedStyle(canvas).getPropertyValue(name).match(/\\w\\w/g).map((x) => parseInt(x, 16));
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((_, at) => at % 4 === 0 && rgb.every((x, n) => data[at + n] === x)).length;
    }"""
    return card.locator("canvas").evaluate(count, f"--{colour}")


def test_a_chart_zooms_from_a_day_to_microkelvins(page, tmp_path):
    start_us, minute = round(time.time() - 23 * 3600) * 10**6, 60 * 10**6
    readings = [reading(start_us + n * minute, 240 - n / 50) for n in range(400)]
    readings += [reading(start_us + n * minute, 231.928 + 2e-6 * math.sin(n)) for n in range(400, 1000)]
    readings[100].quality = "suspect"
    readings[200] = reading(readings[200].time_us, None, "bad")
    freeze = {"phase": "cooling", "plateau": "freeze", "start": rfc3339(readings[400].time_us)}
    state = State(start_us, "plateau/cell", freeze | {"duration_s": 599 * 60})
    store_earlier(tmp_path / "served.db", [*readings, state])
    card, readout = page.locator(".channel"), page.locator(".readout")

    with served(tmp_path, web(), speed=1) as site:
        page.goto(f"{site.url}#1d")
        expect(readout).to_contain_text("23.0 h")
        assert [name for name in ("good", "suspect", "bad", "plateau") if not pixels(card, name)] == []

        page.get_by_role("button", name="Plateau").click()
        expect(readout).to_have_text("10.0 h · in °C, grid 1 µK")
        assert grid_lines(card) == [231.927998, 231.927999, 231.928, 231.928001, 231.928002]
        assert not pixels(card, "suspect")

        box = card.locator(".u-over").bounding_box()
        page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50)
        page.mouse.up()
        page.mouse.move(0, 0)
        expect(readout).to_contain_text("60 min")
        page.get_by_role("button", name="Zoom in").click()
        expect(readout).to_contain_text("20 min")
        card.locator(".u-over").hover()  # 45 % of the way along the plateau, between minutes 669 and 670
        expect(readout).to_contain_text("231.92")
        shown_c = number(readout.text_content().split(" · ")[1].removesuffix(" °C"))
        assert shown_c in [round(each.t90_c, 7) for each in readings[669:671]]

        page.mouse.down()  # a box, from the middle of the chart upwards
        page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 5)
        page.mouse.up()
        page.mouse.move(0, 0)
        expect(readout).to_contain_text("8 min")
        assert 231.9279995 <= min(grid_lines(card)) < max(grid_lines(card)) <= 231.9280025

        card.locator(".u-over").dblclick()
        page.mouse.move(0, 0)
        expect(readout).to_contain_text("23.0 h")


def test_values_are_rounded_to_two_digits_of_their_uncertainty(page, tmp_path):
    with served(tmp_path, web()) as site:
        page.goto(site.url)
        shown = page.evaluate(
            """async (cases) => {
                const { grouped, decimalsFor, kelvins } = await import("./format.js");
                return cases.map(([value, u]) => `${grouped(value, decimalsFor(u))} ± ${kelvins(u)}`);
            }""",
            [[231.9283174, 15.2e-6], [-38.83442, 0.996e-3], [-0.0000004, 1.2e-4], [1064.18, 0.31]],
        )
    assert [each.replace("\u202f", " ") for each in shown] == [
        "231.928 317 ± 15 µK",
        "−38.834 4 ± 1.0 mK",
        "0.000 00 ± 120 µK",
        "1064.18 ± 310 mK",
    ]
