"""The page in real Chromium, at 800 by 480, with a stereo WAV file as its microphone."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright

from browsing import launch, needs_chromium
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.screen.server import MAX_UPLOAD_BYTES
from screening import serving
from tiny_bundles import INFO, hum, make_bundle, sound, wav_bytes, write_wav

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
    murmur = sound("murmur", 8, 48000)
    write_wav(heard, np.c_[murmur, -murmur], 48000)  # which the browser's own mix makes silent
    options = [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={heard}",
    ]
    with sync_playwright() as playwright:
        yield launch(playwright, *options)


def accept(dialog):
    dialog.accept()


def declining(page):
    """The questions that the page asks from now on. Each gets a no."""
    asked = []
    page.remove_listener("dialog", accept)
    page.on("dialog", lambda dialog: (asked.append(dialog), dialog.dismiss()))
    return asked


@pytest.fixture
def blank_page(browser):
    context = browser.new_context(viewport={"width": 800, "height": 480}, has_touch=True)
    page = context.new_page()
    faults = []
    page.on("pageerror", faults.append)
    page.on("console", lambda note: "Content Security" in note.text and faults.append(note.text))
    page.add_init_script(NOTE_MICROPHONE)
    page.on("dialog", accept)
    yield page
    context.close()
    assert not faults


@pytest.fixture
def page(blank_page, server):
    return visit(blank_page, server)


def visit(page, server):
    page.goto(server.url)
    expect(page.locator("#places button")).to_have_count(5)
    return page


def open_file(page, content, name="clip.wav"):
    with page.expect_file_chooser() as chooser:
        page.tap("#open")
    chooser.value.set_files({"name": name, "mimeType": "audio/wav", "buffer": content})


def verdict(page, slot="first"):
    return expect(page.locator(f"#{slot} .verdict strong"))


def mostly_noise():
    """Its first windows pass the check, and sound like a murmur."""
    return np.concatenate([sound("murmur", 4), hum(12)])


def status(page):
    return expect(page.locator("#status"))


def progress(page):
    return expect(page.locator("#places small"))


def go_to(page, place):
    page.get_by_role("button", name=place).tap()


def wait_for_seconds(page, least):
    status(page).to_contain_text(re.compile(rf"Recording: ([{least}-9]|\d\d) s"))


def double_tap(page, button):
    page.locator(button).evaluate("b => { b.click(); setTimeout(() => b.click(), 150) }")
    page.wait_for_timeout(300)


def saved_report(page, folder):
    with page.expect_download() as download:
        page.tap("#save")
    download.value.save_as(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_stereo_is_recorded_without_voice_processing_and_double_taps_lose_nothing(page):
    double_tap(page, "#record")
    wait_for_seconds(page, 4)
    settings = page.evaluate("track.getSettings()")
    for processing in ("echoCancellation", "noiseSuppression", "autoGainControl"):
        assert settings[processing] is False
    double_tap(page, "#record")
    verdict(page).to_have_text("murmur")
    expect(page.locator("#record")).to_have_text("Record again")
    assert page.evaluate("track.readyState") == "ended"
    expect(page.locator("#plots img")).to_have_js_property("naturalWidth", 1200)
    page.tap("#listen")
    expect(page.locator("#listen")).to_have_text("Pause")
    expect(page.locator("#player")).not_to_have_js_property("currentTime", 0)
    double_tap(page, "#record")
    wait_for_seconds(page, 1)
    verdict(page).to_have_text("murmur")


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


def test_only_a_recording_that_is_as_good_replaces_another(page, tmp_path):
    open_file(page, wav_bytes(np.zeros(8000)))
    verdict(page).to_have_text("No usable signal")
    expect(page.locator("#app .bars")).to_have_count(0)
    open_file(page, wav_bytes(sound("murmur")), "good.wav")
    verdict(page).to_have_text("murmur")
    with open(tmp_path / "large.wav", "wb") as large:
        large.truncate(MAX_UPLOAD_BYTES + 1)
    page.set_input_files("#file", large.name)
    status(page).to_contain_text("Aortic keeps its earlier recording. The file is larger than")
    worse = {"no readable audio": b"not audio", "No heartbeat was heard": wav_bytes(hum())}
    for cause, content in (worse | {"record again": wav_bytes(mostly_noise())}).items():
        open_file(page, content)
        status(page).to_contain_text(re.compile(f"keeps its earlier recording.*{cause}"))
        expect(page.locator("#report figcaption")).to_contain_text("good.wav")
    verdict(page).to_have_text("murmur")
    open_file(page, wav_bytes(sound("normal")))
    verdict(page).to_have_text("normal")


def test_a_good_recording_is_replaced_or_removed_only_after_asking(page):
    asked = declining(page)
    open_file(page, wav_bytes(hum()))
    verdict(page).to_have_text("No usable signal")
    open_file(page, wav_bytes(sound("murmur")))
    verdict(page).to_have_text("murmur")
    assert not asked
    with page.expect_event("dialog"):
        open_file(page, wav_bytes(sound("normal")))
    page.tap("#record")
    page.tap("#remove")
    expect(page.locator("#record")).to_have_text("Record again")
    progress(page).to_contain_text(["✓ 5 s"])
    verdict(page).to_have_text("murmur")
    verbs = ("Replace", "Replace", "Remove")
    assert [dialog.message for dialog in asked] == [f"{v} the recording at Aortic?" for v in verbs]


def test_a_finding_at_another_place_stays_on_the_screen(page):
    take(page, sound("murmur"), sound("normal"))
    verdict(page).to_have_text("normal")
    expect(page.locator("#first .doubt")).to_have_text("The sound at Aortic suggests murmur.")
    expect(page.locator("#report")).to_contain_text("Not taken: Tricuspid and Mitral.")


def test_two_unreliable_answers_are_not_said_to_agree(page):
    take(page, mostly_noise())
    status(page).to_contain_text("Take Aortic again")
    status(page).not_to_contain_text("agree")


def test_a_saved_report_keeps_the_heart_rate_clear_on_a_phone(page, tmp_path):
    take(page, sound("normal"), sound("normal", 6))
    saved_report(page, tmp_path)
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto((tmp_path / "report.html").as_uri())
    rate, title = (span.bounding_box() for span in page.locator(".plot span").all()[:2])
    assert title["x"] + title["width"] <= rate["x"]


def test_sounds_are_marked_and_a_hum_gets_advice(page):
    open_file(page, wav_bytes(sound("normal", 4)))
    for part in ("#plots", "#report"):
        expect(page.locator(f"{part} .marks text")).to_have_text(["S1", "S2"] * 5)
        expect(page.locator(f"{part} .legend")).to_contain_text("75 beats a minute")
    page.tap("#remove")
    open_file(page, wav_bytes(hum()))
    expect(page.locator("#first .verdict")).to_contain_text("Place the stethoscope again")
    expect(page.locator(".marks, .bars")).to_have_count(0)
    page.select_option("#second select", "3")
    expect(page.locator("#status")).to_contain_text("Do not rely on “five”")


def test_warnings_are_shown_and_reported(page):
    open_file(page, wav_bytes(np.c_[0.05 * hum(), sound("murmur")]))
    for part in ("#remarks", "#report"):
        expect(page.locator(part)).to_contain_text("channels are unlike")
        expect(page.locator(part)).not_to_contain_text("--channel")
    progress(page).to_contain_text(["see warning"])
    go_to(page, "Mitral")
    open_file(page, wav_bytes((20 * sound("murmur")).clip(-1, 1)))
    expect(page.locator("#remarks")).to_contain_text("turn its volume down")


def take(page, *sounds):
    """From the current place on; None skips one."""
    for samples in sounds:
        if samples is not None:
            open_file(page, wav_bytes(samples))
            expect(page.locator("#status")).to_contain_text("clip.wav")
        if page.is_enabled("#next"):
            page.tap("#next")


def test_a_patient_gets_one_answer_and_a_bad_recording_is_taken_again(page, server):
    def expect_pooled(*sounds):
        model = load_model(server.bundles[4])
        pooled = model.pool(model.predict_samples(samples, 2000) for samples in sounds)
        verdict(page).to_have_text(pooled.label)
        shown = f"{max(pooled.probabilities.values()):.0%}"
        expect(page.locator("#first output.top")).to_have_text(shown)

    page.select_option("#first select", "4")
    take(page, sound("normal"), hum(), None, sound("normal", 6))
    expect(page.locator("#places small")).to_have_text(
        ["✓ 5 s", "take again", "not taken", "✓ 6 s", "not taken"]
    )
    expect(page.locator("#first .verdict")).to_contain_text("From 2 of 3 recordings")
    expect_pooled(sound("normal"), sound("normal", 6))
    status(page).to_contain_text("Take Pulmonic again.")
    go_to(page, "Pulmonic")
    expect(page.locator("#remarks")).to_contain_text("Place the stethoscope again")
    open_file(page, wav_bytes(sound("murmur")))
    expect_pooled(sound("normal"), sound("murmur"), sound("normal", 6))
    expect(page.locator("#second .verdict")).to_contain_text("For Pulmonic only")
    expect(page.locator("#report figcaption")).to_contain_text(["Aortic", "Pulmonic", "Mitral"])
    page.tap("#remove")
    expect_pooled(sound("normal"), sound("normal", 6))
    go_to(page, "Mitral")
    page.tap("#remove")
    expect(page.locator("#first .verdict")).to_contain_text("Most likely")


@pytest.mark.parametrize("bad", [hum, mostly_noise])
def test_a_recording_to_take_again_does_not_change_the_answer(page, bad):
    page.select_option("#first select", "4")
    take(page, sound("normal"))
    alone = page.locator("#first .bars").text_content()
    take(page, bad(), None, None)
    progress(page).to_contain_text(["✓", "take again"])
    expect(page.locator("#first .verdict")).to_contain_text("From 1 of 2 recordings")
    expect(page.locator("#first .bars")).to_have_text(alone)
    status(page).to_contain_text("Take Pulmonic again.")
    expect(page.locator("#report figcaption").last).to_contain_text("record again")
    expect(page.locator("#report")).to_contain_text("Left outPulmonic")


def test_a_finding_in_a_recording_that_is_left_out_is_told(page):
    page.select_option("#first select", "4")
    take(page, sound("normal"), mostly_noise())
    verdict(page).to_have_text("normal")
    for part in ("#first", "#report"):
        expect(page.locator(part)).to_contain_text("Faulty sound at Pulmonic suggests murmur")
    expect(page.locator("#first .doubt")).to_be_in_viewport(ratio=1)
    go_to(page, "Aortic")
    open_file(page, wav_bytes(sound("murmur")))
    verdict(page).to_have_text("murmur")
    go_to(page, "Mitral")
    open_file(page, wav_bytes(np.concatenate([sound("normal", 4), hum(12)])))
    expect(page.locator("#first .verdict")).to_contain_text("From 1 of 3")
    expect(page.locator("#first")).not_to_contain_text("suggests")


def test_faulty_recordings_alone_give_an_answer_that_is_called_unreliable(page):
    page.select_option("#first select", "4")
    for samples in (mostly_noise(), mostly_noise()[:-2000]):
        take(page, samples)
        for part in ("#first", "#report"):
            expect(page.locator(f"{part} .doubt").first).to_contain_text("Unreliable")
    expect(page.locator("#first .verdict")).to_contain_text("From 2 of 2 recordings")


def test_one_recording_serves_one_place(page):
    take(page, sound("murmur"))
    pcm = soundfile.read(io.BytesIO(wav_bytes(sound("murmur"))), dtype="int16")[0]
    open_file(page, wav_bytes(pcm, format="FLAC"), "copy.flac")
    status(page).to_contain_text("added at Pulmonic. This is the same recording as at Aortic")
    progress(page).to_have_text(["✓ 5 s", *["not taken"] * 4])


def test_a_stopped_program_loses_nothing(blank_page, server, tmp_path):
    with serving(server.bundles[4:5]) as first:
        page = visit(blank_page, first)
        take(page, sound("normal"))
    page.tap("#record")
    wait_for_seconds(page, 4)
    page.tap("#record")
    status(page).to_contain_text("does not answer")
    verdict(page).to_have_text("normal")
    assert "The latest change at Pulmonic had not been analysed" in saved_report(page, tmp_path)
    with serving(first.bundles, first.server_port):
        expect(page.locator("#first .verdict")).to_contain_text("From 2 of 2 recordings")
        status(page).to_contain_text("Microphone")


def test_a_hung_program_is_named_and_its_late_answer_goes_to_no_other_patient(page, server):
    page.clock.install()
    with server.busy:
        with page.expect_request("**/api/view"):
            open_file(page, wav_bytes(sound("murmur")))
        status(page).to_have_text("Analysing…")
        page.clock.fast_forward(10_000)
        status(page).to_contain_text("does not answer")
        page.tap("#clear")
        go_to(page, "Mitral")
        open_file(page, wav_bytes(sound("normal")))
    verdict(page).to_have_text("normal")
    progress(page).to_have_text([*["not taken"] * 3, "✓ 5 s", "not taken"])


def test_after_a_restart_with_another_bundle_every_answer_is_the_new_models(blank_page, server):
    with serving(server.bundles[:2]) as first:
        page = visit(blank_page, first)
        take(page, sound("normal"))
    with serving(server.bundles[2:3], first.server_port):
        open_file(page, wav_bytes(sound("normal", 6)))
        progress(page).to_contain_text(["✓ 5 s", "✓ 6 s"])
    status(page).to_contain_text("other models")
    expect(page.locator("#report h3")).to_have_text([re.compile("Model: opposite")])
    expect(page.locator("#report")).to_contain_text(re.compile("Aorticmurmur.*Pulmonicmurmur"))


def test_an_unsaved_examination_is_discarded_only_after_asking(page, tmp_path):
    asked = declining(page)
    page.tap("#clear")
    take(page, sound("murmur"))
    page.tap("#clear")
    for leaving in ("location.reload()", "history.back()"):
        with page.expect_event("dialog"):
            page.evaluate(leaving)
    verdict(page).to_have_text("murmur")
    saved_report(page, tmp_path)
    page.tap("#clear")
    progress(page).to_have_text(["not taken"] * 5)
    expect(page.locator(".verdict")).to_have_count(0)
    assert [dialog.type for dialog in asked] == ["confirm", "beforeunload", "beforeunload"]


def test_what_one_of_two_models_says_bears_its_name_and_the_buttons_stay(page):
    page.select_option("#first select", "4")
    page.select_option("#second select", "3")
    fading = hum() * np.linspace(1, 0.6, len(hum()))  # a steady one would pass for clipped
    take(page, sound("normal"), fading, np.concatenate([1.5 * sound("murmur", 4), fading, fading]))
    go_to(page, "Pulmonic")
    progress(page).to_contain_text(["✓", "partly usable", "partly usable"])
    status(page).to_contain_text("Take Pulmonic and Tricuspid again for “patients”.")
    for part in ("#remarks", "#report"):
        expect(page.locator(part)).to_contain_text("Model “patients”: No heartbeat was heard")
    expect(page.locator("#report")).not_to_contain_text(re.compile("independent|pool"))
    page.locator("#places small").evaluate_all(
        "all => all.map(s => s.innerHTML = all[1].innerHTML)"
    )
    page.locator("#places button").evaluate_all("all => all.map(b => b.className = 'bad')")
    for part in ("#status", "#remarks"):
        page.locator(part).evaluate("p => p.append(' A long warning.'.repeat(60))")
    for button in page.locator("button").all():
        expect(button).to_be_in_viewport(ratio=1)


def test_two_equal_answers_are_not_called_a_disagreement(blank_page, server, tmp_path):
    wary = make_bundle(tmp_path / "wary", replace(INFO, decision=Decision((Rule((0.001, 1.0)),))))
    with serving([server.bundles[0], str(wary)]) as two:
        page = visit(blank_page, two)
        take(page, sound("murmur"), sound("normal"))
    for slot in ("first", "second"):
        verdict(page, slot).to_have_text("normal")
    status(page).to_contain_text("agree at Pulmonic, but not at Aortic")


def test_findings_are_shown_compared_and_reported(page):
    page.select_option("#first select", "5")
    page.select_option("#second select", "6")
    take(page, *(sound("murmur", seconds) for seconds in (4, 5, 6, 7)))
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
    saved_report(page, tmp_path)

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
