"""The page in real Chromium, at 800 by 480, with a WAV file as its microphone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from browsing import launch, needs_chromium
from pcgsearch.runtime.bundle import load_model
from tiny_bundles import hum, sound, wav_bytes, write_wav

pytestmark = [pytest.mark.slow, needs_chromium]

SIZE = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
NOTE_MICROPHONE = """
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wishes) => {
  const stream = await open(wishes);
  [window.track] = stream.getAudioTracks();
  return stream;
};
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    heard = tmp_path_factory.mktemp("microphone") / "murmur.wav"
    write_wav(heard, sound("murmur", 8, 48000), 48000)
    options = [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={heard}",
    ]
    with sync_playwright() as playwright:
        yield launch(playwright, *options)


@pytest.fixture
def page(browser, server):
    context = browser.new_context(viewport={"width": 800, "height": 480}, has_touch=True)
    page = context.new_page()
    faults = []
    page.on("pageerror", faults.append)
    page.on("console", lambda note: "Content Security" in note.text and faults.append(note.text))
    page.add_init_script(NOTE_MICROPHONE)
    page.goto(server.url)
    expect(page.locator("#second select")).to_have_value("1")
    yield page
    context.close()
    assert not faults


def open_file(page, content, name="clip.wav"):
    with page.expect_file_chooser() as chooser:
        page.tap("#open")
    chooser.value.set_files({"name": name, "mimeType": "audio/wav", "buffer": content})


def verdict(page, slot="first"):
    return expect(page.locator(f"#{slot} .verdict strong"))


def test_recording_without_voice_processing_and_listening(page):
    page.tap("#record")
    expect(page.locator("#status")).to_contain_text(re.compile(r"Recording: ([3-9]|\d\d) s"))
    settings = page.evaluate("track.getSettings()")
    for processing in ("echoCancellation", "noiseSuppression", "autoGainControl"):
        assert settings[processing] is False
    page.tap("#record")
    verdict(page).to_have_text("murmur")
    assert page.evaluate("track.readyState") == "ended"
    expect(page.locator("#plots img")).to_have_js_property("naturalWidth", 1200)
    page.tap("#listen")
    expect(page.locator("#listen")).to_have_text("Pause")
    expect(page.locator("#player")).not_to_have_js_property("currentTime", 0)


def test_one_opinion_or_two(page):
    open_file(page, wav_bytes(sound("normal")))
    expect(page.locator("#status")).to_contain_text("The two models agree")
    page.select_option("#second select", "2")
    expect(page.locator("#status")).to_contain_text("disagree")
    verdict(page).to_have_text("normal")
    verdict(page, "second").to_have_text("murmur")
    page.select_option("#first select", "2")  # a model cannot second itself
    verdict(page).to_have_text("murmur")
    verdict(page, "second").to_have_count(0)


def test_bad_audio_never_leaves_an_earlier_answer_showing(page):
    open_file(page, wav_bytes(sound("murmur")))
    verdict(page).to_have_text("murmur")
    open_file(page, b"not audio")
    expect(page.locator("#status")).to_contain_text("no readable audio")
    verdict(page).to_have_count(0)
    expect(page.locator("#save")).to_be_disabled()
    open_file(page, wav_bytes(np.zeros(8000)))
    verdict(page).to_have_text("No usable signal")
    expect(page.locator("#app .bars")).to_have_count(0)


def test_sounds_are_marked_and_a_hum_gets_advice(page):
    open_file(page, wav_bytes(sound("normal", 4)))
    for part in ("#plots", "#report"):
        expect(page.locator(f"{part} .marks text")).to_have_text(["S1", "S2"] * 5)
        expect(page.locator(f"{part} .legend")).to_contain_text("75 beats a minute")
    open_file(page, wav_bytes(hum()))
    expect(page.locator("#first .verdict")).to_contain_text("Place the stethoscope again")
    expect(page.locator(".marks, .bars")).to_have_count(0)
    page.select_option("#second select", "3")
    expect(page.locator("#status")).to_contain_text("do not rely on the other's label")


def test_warnings_are_shown_and_reported(page):
    open_file(page, wav_bytes(np.stack([hum(), sound("murmur")], axis=1)))
    for part in ("#status", "#report"):
        expect(page.locator(part)).to_contain_text("channels are unlike")
        expect(page.locator(part)).not_to_contain_text("--channel")


def take(page, *sounds):
    """From the current place on; None skips one."""
    for samples in sounds:
        if samples is not None:
            open_file(page, wav_bytes(samples))
            expect(page.locator("#status")).to_contain_text("clip.wav")
        if page.is_enabled("#next"):
            page.tap("#next")


def test_a_patient_gets_one_answer_and_a_bad_recording_is_taken_again(page, server):
    def expect_pooled(*kinds):
        model = load_model(server.bundles[4])
        pooled = model.pool(model.predict_samples(sound(kind), 2000) for kind in kinds)
        verdict(page).to_have_text(pooled.label)
        shown = f"{max(pooled.probabilities.values()):.0%}"
        expect(page.locator("#first output.top")).to_have_text(shown)

    page.select_option("#first select", "4")
    take(page, sound("normal"), hum(), None, sound("normal"))
    expect(page.locator("#places small")).to_have_text(
        ["✓ 5 s", "take again", "not taken", "✓ 5 s", "not taken"]
    )
    expect(page.locator("#first .verdict")).to_contain_text("From 2 of 3 recordings")
    expect_pooled("normal", "normal")
    page.get_by_role("button", name="Pulmonic").tap()
    expect(page.locator("#status")).to_contain_text("Place the stethoscope again")
    open_file(page, wav_bytes(sound("murmur")))
    expect_pooled("normal", "murmur", "normal")
    expect(page.locator("#second .verdict")).to_contain_text("Pulmonic alone")
    expect(page.locator("#report figcaption")).to_contain_text(["Aortic", "Pulmonic", "Mitral"])
    open_file(page, b"not audio")  # the other places keep theirs
    expect(page.locator("#status")).to_contain_text("no readable audio")
    expect_pooled("normal", "normal")
    page.get_by_role("button", name="Mitral").tap()
    page.tap("#remove")
    expect(page.locator("#first .verdict")).to_contain_text("Most likely")
    page.tap("#clear")
    expect(page.locator("#places small")).to_have_text(["not taken"] * 5)
    expect(page.locator(".verdict")).to_have_count(0)


def test_findings_are_shown_compared_and_reported(page):
    page.select_option("#first select", "5")
    page.select_option("#second select", "6")
    take(page, *[sound("murmur")] * 4)
    page.get_by_role("button", name="Other").tap()
    take(page, hum())
    verdict(page).to_have_text("AS + <i>AR</i>")
    verdict(page, "second").to_have_text("no finding")
    expect(page.locator("#first span.top")).to_have_text(["AS", "<i>AR</i> unchecked"])
    expect(page.locator("#first .bars line")).to_have_count(4)
    expect(page.locator("#status")).to_contain_text("disagree on AS:")
    rows = ["0.90 (0.60 to 0.99)", "too rare", "0.81", "0.72 (0.60 to 0.99) in cross-validation"]
    expect(page.locator("#report tr")).to_contain_text(rows)
    assert page.evaluate(SIZE) == [800, 480]
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1
    page.locator("#first .verdict strong").evaluate("label => label.append(' + TR'.repeat(30))")
    panel, answer = (page.locator(part).bounding_box() for part in ("#first", "#first .verdict"))
    assert page.locator("#first .verdict").evaluate("p => p.scrollHeight <= p.clientHeight")
    assert answer["y"] + answer["height"] <= panel["y"] + panel["height"]


def test_it_fits_the_screen_and_a_finger(page):
    page.select_option("#second select", "3")
    open_file(page, wav_bytes(sound("murmur")))
    verdict(page, "second").to_have_text("<b>AS</b>")
    expect(page.get_by_text("not a diagnosis").first).to_be_in_viewport(ratio=1)
    assert page.evaluate(SIZE) == [800, 480]
    for control in page.locator("button, select, input:visible").all():
        assert control.bounding_box()["height"] >= 44


def test_the_report_is_one_page_and_the_name_goes_nowhere_else(page, tmp_path):
    name = "<script>document.title='x'</script> & Test Patient"
    sent = []
    page.on("request", lambda r: sent.append(r.url.encode() + (r.post_data_buffer or b"")))
    page.fill("#name", name)
    page.select_option("#second select", "3")
    open_file(page, wav_bytes(sound("murmur")))
    verdict(page).to_have_text("murmur")
    page.fill("#age", "61")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
    with page.expect_download() as download:
        page.tap("#save")
    download.value.save_as(tmp_path / "report.html")

    assert sent and not any(b"Patient" in request for request in sent)
    assert page.context.storage_state(indexed_db=True) == {"cookies": [], "origins": []}
    page.tap("#clear")
    expect(page.locator("#name")).to_have_value("")
    assert "Test Patient" not in page.content()

    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    for text in (name, "61", "not a diagnosis", "murmur", "<b>AS</b>", "0.88 (0.70 to 0.97)"):
        expect(page.locator(".report")).to_contain_text(text)
    expect(page.locator("img")).to_have_js_property("naturalWidth", 1200)
    assert page.title() == "Heart-sound screening report"
