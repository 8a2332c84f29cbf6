"""`export --web`: the module in Node and its example page in Chromium, against `predict`."""

import json
import subprocess
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import pcgsearch as api
from browsing import launch, needs_chromium
from c_code import needs
from c_models import as_floats, from_function, recording, steady_model
from pcgsearch.export.convert import ParityError
from pcgsearch.export.shipment import Shipment
from pcgsearch.features.backend import tf
from pcgsearch.firmware import wasm
from pcgsearch.firmware.decimator import taking
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.runtime.predict_command import json_row
from pcgsearch.workflows.export import web_build
from pcgsearch.workflows.export.measurement import measure, write_measured
from tiny_bundles import CARD, write_wav
from workbench import Workbench, spec

pytest.importorskip("ziglang")
pytest.importorskip("wasmtime")
pytestmark = [pytest.mark.slow, needs("node")]

NAMES = ('</script>"\\', "__proto__", "잡음")
SCRIPT = """
import fs from "node:fs";
import { pathToFileURL } from "node:url";
const { module, clips: given } = JSON.parse(fs.readFileSync(0));
const { load } = await import(pathToFileURL(module));
const model = await load();
const clips = given.map(([path, rate]) => [new Float32Array(new Uint8Array(fs.readFileSync(path)).buffer), rate]);
console.log(JSON.stringify(await (async () => { %s })()));
"""  # noqa: E501
EACH = "return Promise.all(clips.map((clip) => model.classify(...clip)));"


def web_bundle(folder, lite, info, check=None, **card):
    shipment = Shipment(lite.content, info, check, web=True)
    measured = measure(shipment, lambda: None, CARD.timing, CARD.timing)
    write_measured(folder, measured, replace(CARD, **card))
    return opened(folder)


def opened(folder):
    return SimpleNamespace(folder=folder, model=api.load_model(folder))


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    decision = Decision((Rule((1.0, 1.5, 0.7), 1, (2.0, 0.5, 1.0), 0.7),))
    info = replace(steady_model().info, classes=NAMES, decision=decision)
    folder, read = tmp_path_factory.mktemp("web") / "bundle", {"front_end": {"fmax": 440}}
    return web_bundle(folder, steady_model(), info, tiny_check(1000), spec=read)


def in_node(bundle, code, *clips):
    """What `code` returns. It has `model`, and `clips` as [samples, rate]."""
    given = [(str(bundle.folder.parent / f"{n}.raw"), rate) for n, (_, rate) in enumerate(clips)]
    for (path, _), (samples, _) in zip(given, clips, strict=True):
        samples.astype("<f4").tofile(path)
    request = json.dumps({"module": str(bundle.folder / "web/pcg.mjs"), "clips": given})
    command = ["node", "--input-type=module", "--eval", SCRIPT % code]
    done = subprocess.run(command, input=request.encode(), stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def clip(seconds, rate, kind=1.0, seed=0):
    samples = as_floats(recording(round(4000 * seconds), seed, kind, 4000))
    return resample(samples, 4000, rate), rate


def hiss(seconds, rate):
    noise = np.random.default_rng(0).normal(0, 0.1, round(2000 * seconds))
    return resample(noise, 2000, rate), rate


def assert_same(found, bundle, prediction, tolerance=0.01):
    expected = json_row(bundle.model, prediction.to_json())
    for key, within in (("probabilities", tolerance), ("heart_rate", 2)):
        assert found.pop(key) == pytest.approx(expected.pop(key), abs=within)
    assert found == expected | {"heart_sounds": []}


def assert_all_as_predict(bundle, *clips):
    answers = in_node(bundle, EACH, *clips)
    for found, one in zip(answers, clips, strict=True):
        assert_same(dict(found), bundle, bundle.model.predict_samples(*one))
    return answers


def test_it_answers_as_predict_at_any_rate_and_length(bundle):
    rates = (1000, 1500, 2000, 8000, 15625, 22050, 44100, 48000, 96000)
    rng = np.random.default_rng(0)
    clips = [clip(rng.uniform(2, 9), rate, rng.uniform(0, 2), rate) for rate in rates]
    answers = assert_all_as_predict(bundle, *clips)
    assert np.ptp([list(answer["probabilities"].values()) for answer in answers], 0).max() > 0.1


def test_padding_an_offset_loudness_and_a_whistle_do_not_part_it_from_predict(bundle):
    beats, rate = clip(7, 44100)
    zeros, whistle = np.zeros(round(1.37 * rate)), np.sin(np.arange(len(beats)) * 2 * np.pi / 41)
    padded = np.concatenate([zeros, beats[: 3 * rate], zeros, beats[3 * rate :], zeros])
    loud = 1.5 * beats / np.abs(beats).max()
    odd = (padded, beats / 2 + 0.3, loud, beats / 2 + 0.3 * whistle)
    assert all(one["label"] for one in assert_all_as_predict(bundle, *((x, rate) for x in odd)))


def test_it_refuses_and_warns_as_predict(bundle):
    half = np.concatenate([clip(6, 8000)[0], hiss(3, 8000)[0]])
    clips = [(np.zeros(9000), 8000), clip(0.2, 8000), hiss(7, 8000), clip(6, 300), clip(6, 800)]
    *answers, narrow, partly = assert_all_as_predict(bundle, *clips, (half, 8000))
    reasons = ["silent", "too short", "no heartbeat", "sample rate too low"]
    assert [answer["reason"] for answer in answers] == reasons
    assert narrow["warnings"] and partly["refused_windows"] and partly["label"]


def test_faults_are_found_in_the_samples_before_they_are_resampled(bundle):
    beats, rate = clip(7, 48000)
    beats = beats / np.abs(beats).max() / 2
    lossy = np.where(np.arange(len(beats)) % 9000 < 500, 0, beats)
    mostly_hiss = np.concatenate([beats[: 3 * rate], hiss(9, rate)[0]])
    faulty = {
        "clipped": beats.clip(-0.1, 0.1),
        "wrapped": (8 * beats + 1) % 2 - 1,
        "dropouts": lossy,
        "interleaved": np.repeat(beats[::2], 2),
        "mostly_refused": mostly_hiss,
    }
    clean, *answers = in_node(bundle, EACH, *((x, rate) for x in (beats, *faulty.values())))
    assert clean["faults"] == []
    for (fault, samples), found in zip(faulty.items(), answers, strict=True):
        expected = bundle.model.predict_samples(samples, rate).to_json()
        assert fault in found["faults"]
        assert (found["faults"], found["warnings"]) == (expected["faults"], expected["warnings"])


def test_streams_side_by_side_end_with_the_answers_of_whole_recordings(bundle):
    code = """
    const streams = clips.map(([, rate]) => model.stream(rate));
    for (let start = 0, size = 1; start < 4e5; start += size, size = (size * 7 + 3) % 9001) {
      streams.forEach((stream, n) => (stream.push(clips[n][0].subarray(start, start + size)), stream.result()));
    }
    return streams.map((stream) => [stream.end(), stream.hearing]);
    """  # noqa: E501
    lifted = np.concatenate([clip(6, 16000, 2)[0], hiss(6, 16000)[0]]), 16000
    clips = clip(7, 44100, 0), lifted
    answers, hearing = zip(*in_node(bundle, code, *clips), strict=True)
    for found, one in zip(answers, clips, strict=True):
        assert_same(found, bundle, bundle.model.predict_samples(*one))
    assert hearing == (True, False)


def test_a_patient_is_pooled_as_by_predict(bundle):
    code = """
    const [patient, other] = [model.patient(), model.patient()];
    const stream = model.stream(clips[0][1]);
    stream.push(clips[0][0]);
    await patient.add(stream);
    await patient.add(stream).catch(() => {}); // once is enough
    await other.add(...clips[1]);
    for (const clip of clips.slice(1)) await patient.add(...clip);
    return [patient.result(), other.result(), model.patient().result()];
    """
    clipped = clip(4, 48000, 1.6)[0].clip(-0.1, 0.1), 48000
    clips = clip(5, 8000, 0.4), hiss(4, 8000), clipped
    each = [bundle.model.predict_samples(*one) for one in clips]
    for found, own in zip(in_node(bundle, code, *clips), (each, each[1:2], []), strict=True):
        assert [one["label"] for one in found.pop("recordings")] == [one.label for one in own]
        assert_same(found, bundle, bundle.model.pool(own))


def test_wrong_samples_and_rates_are_refused_with_the_cause(bundle):
    code = """
    const floats = (...values) => Float32Array.of(...values);
    const ended = model.stream(8000);
    ended.end();
    const wrong = [
      () => model.classify(new Int16Array(9000), 8000),
      () => model.classify(floats(0, NaN), 8000),
      () => model.classify(floats(0, 12000), 8000),
      () => model.classify(floats(0)),
      () => model.stream(44.1),
      () => model.classify(floats(0), "8000"),
      async () => ended.push(floats(0)),
      async () => (await load()).patient().add(ended),
    ];
    return Promise.all(wrong.map(async (call) => { try { await call(); } catch (e) { return e.message; } }));
    """  # noqa: E501
    causes = (
        "Float32Array",
        "NaN",
        "scale them",
        "Hz",
        "Hz",
        "a number of",
        "has ended",
        "another model",
    )
    for cause, message in zip(causes, in_node(bundle, code), strict=True):
        assert cause in message


def test_findings_and_a_decimator_are_as_in_predict(tmp_path):
    decision = Decision(tuple(Rule((1.0, odds)) for odds in (1e4, 1e4, 1e-4)), has_findings=True)
    info = taking(16000, replace(steady_model().info, decision=decision))
    bundle = web_bundle(tmp_path / "bundle", steady_model(), info, cv_findings={"low": None})
    answer, _, _ = assert_all_as_predict(
        bundle, clip(5, 16000), clip(4, 44100), (np.zeros(99), 8000)
    )
    assert answer["label"] == "low + middle" and "too rare" in answer["warnings"][0]
    assert "not patients" in in_node(bundle, "try { model.patient() } catch (e) { return `${e}` }")


def waves(window):
    level = tf.reduce_mean(tf.abs(window), axis=1, keepdims=True) * 20
    return tf.nn.softmax(tf.concat([tf.sin(level), tf.cos(level), tf.pow(level, 0.3)], axis=1))


def test_functions_that_webassembly_lacks_come_from_javascript(tmp_path):
    model = from_function(waves)
    assert_all_as_predict(web_bundle(tmp_path / "bundle", model, model.info), clip(4, 1000))


def test_a_module_that_computes_wrongly_is_not_written(tmp_path, monkeypatch):
    def wrongly(source):
        return wasm.compile_wasm(replace(source, source=source.source.replace("sinf(", "cosf(")))

    monkeypatch.setattr(web_build, "compile_wasm", wrongly)
    model = from_function(waves)
    with pytest.raises(ParityError, match="in WebAssembly differs"):
        web_bundle(tmp_path / "bundle", model, model.info)
    assert not (tmp_path / "bundle").exists()


def test_export_and_calibrate_write_it_and_refuse_python_steps(simulated, tmp_path, monkeypatch):
    bench = Workbench(simulated, tmp_path / "run", heartbeat_check=False, encoder=False)
    bench.add(spec(features=("zero_crossings",), statistics=("std",)))
    export = partial(api.export_bundle, bench.run.folder, tmp_path / "bundle", web=True)
    in_python = bench.add(
        spec(sample_rate=1000, features=("zero_crossings",), segmentation="threshold")
    )
    with pytest.raises(api.InputError, match=f"trial {in_python.number}, whose segment"):
        export(trial=in_python.number)
    with monkeypatch.context() as patch, pytest.raises(api.InputError, match=r"pcgsearch\[web\]"):
        patch.setattr(wasm, "find_spec", lambda name: None)
        export()
    first = opened(export(trial=0, threshold=0.1))
    second = opened(api.calibrate_bundle(first.folder, simulated, tmp_path / "calibrated"))
    answers = [assert_all_as_predict(one, clip(4, 8000)) for one in (first, second)]
    assert answers[0] != answers[1]
    assert second.model.card["note_codes"].count("web") == 1
    (second.folder / "web/pcg.wasm").write_bytes((first.folder / "web/pcg.wasm").read_bytes())
    with pytest.raises(api.InputError, match=r"pcg\.wasm is damaged"):
        run_selftest(second.folder)


@needs_chromium
def test_the_example_page_classifies_a_file_and_a_microphone(bundle, tmp_path):
    heard = write_wav(tmp_path / "heart.wav", *clip(8, 44100))
    expected = bundle.model.predict(heard)
    fakes = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    files = partial(SimpleHTTPRequestHandler, directory=bundle.folder / "web")
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        page = launch(playwright, *fakes, f"--use-file-for-fake-audio-capture={heard}").new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.set_input_files("#file", heard)
        expect(page.locator("#label")).to_have_text(expected.label)
        assert_same(json.loads(page.text_content("#details")), bundle, expected)
        beats, rate = clip(8, 2000)
        clipped = (8 * beats / np.abs(beats).max()).clip(-1, 1)
        page.set_input_files("#file", write_wav(tmp_path / "clipped.wav", clipped, rate))
        expect(page.locator("#label")).to_contain_text("Unreliable")
        expect(page.locator("#warnings")).to_contain_text("clipped")
        page.set_input_files("#file", write_wav(tmp_path / "two.wav", np.c_[beats, beats], rate))
        expect(page.locator("#label")).to_contain_text("only mono")
        page.click("#listen")
        expect(page.locator("#label")).to_contain_text("Hearing a heartbeat")
        page.click("#listen")
        expect(page.locator("#details")).to_contain_text('"status": "ok"')
        expect(page.locator("#listen")).to_have_text("Listen")
        server.shutdown()
