"""The live page and the page of the API, in Chromium."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from eegops.runtime import Client
from serving import CHANNELS, REST, TASK, running
from support import wait_for, write_edf

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")]
TOKEN, NAME = "a-token-for-this-test", "<img src=x onerror=alert(1)>"
DROP = """bytes => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.edf"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""
INK = "canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.filter(Boolean).length"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    no_other_host = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[no_other_host])


@pytest.fixture
def page(browser):
    """On a phone's width. It must raise no error, and ask nothing of another host."""
    credentials, faults = {"username": "anyone", "password": TOKEN}, []
    with browser.new_context(viewport={"width": 360, "height": 1800}, http_credentials=credentials) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(asked))
        yield page
    assert faults == []


def test_the_page_shows_a_stream_its_flag_its_calibration_and_its_loss(page, folder):
    with running(folder, token=TOKEN) as http, Client(http.url, TOKEN).stream(CHANNELS, 128, name=NAME) as stream:
        page.goto(http.url)

        def shows(selector, text, signal):
            wait_for(lambda: stream.push(signal) or text in page.locator(selector).text_content(), seconds=20)

        shows(".decision", "%", TASK[:, :256])
        expect(page.locator("h2")).to_have_text(NAME)
        expect(page.locator("#model")).to_contain_text("simulated")
        shows(".head figcaption", "C3 flat", TASK[:, :256] * (np.arange(8) != 3)[:, None])
        wait_for(lambda: min(canvas.evaluate(INK) for canvas in page.locator("canvas").all()) > 2000, seconds=30)
        shows("article .banner", "flagged unfamiliar", np.random.default_rng(0).normal(0, 15, (8, 256)))
        assert page.locator(".decision").text_content() in ("no decision", "no signal")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        shows(".decision", "%", REST[:, :256])
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        shows(".news", "Calibrated to this person", REST[:, :256])
        assert "calibrated" in [message.get("status") for message in stream.receive()]
        stream.close()
        expect(page.locator("article .banner")).to_contain_text("Stream lost")
        expect(page.locator(".decision")).to_have_text("no signal")
    expect(page.locator("#trouble")).to_contain_text("does not answer")


def test_a_dropped_recording_plays_and_the_api_page_needs_no_internet(page, http, tmp_path):
    page.goto(http.url)
    expect(page.locator("#empty")).to_be_visible()
    page.locator("#file").set_input_files(write_edf(tmp_path / "few.edf", TASK[:3], CHANNELS[:3], 128))
    expect(page.locator("#upload")).to_contain_text("are missing")
    page.evaluate(DROP, list(write_edf(tmp_path / "task.edf", TASK[:, :3840], CHANNELS, 128).read_bytes()))
    expect(page.locator("h2")).to_have_text("dropped.edf")
    expect(page.locator(".decision")).to_contain_text("task")
    page.get_by_role("button", name="Remove").click()
    expect(page.locator("article")).to_have_count(0)
    page.get_by_role("link", name="API").click()
    expect(page.locator("[data-path='/v1/predict']")).to_be_visible()
