"""An export that is killed, or that runs out of room."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from c_code import INFO, needs_toolchain, share_above_zero
from pcgsearch.firmware.host import HostModel
from pcgsearch.latency.cortex import CoreError, measure
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.workflows.export.entry import export
from stored_samples import unpack

# It stops when it is about to write the self-test or to move the manifest, and says so.
PAUSING_EXPORT = """
import sys
from pathlib import Path
from pcgsearch.export import bundle
from pcgsearch.workflows.export.entry import export

def pausing(function, is_the_moment):
    def call(*arguments):
        if is_the_moment(*arguments):
            print("paused", flush=True)
            sys.stdin.readline()
        return function(*arguments)
    return call

run, out, moment = sys.argv[1:]
if moment == "writing":
    bundle.write_selftest = pausing(bundle.write_selftest, lambda *_: True)
else:
    Path.rename = pausing(Path.rename, lambda path, _: path.name == "model.json")
export(Path(run), Path(out))
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return unpack("format-3", tmp_path_factory.mktemp("stored")) / "run"


def paused_export(run, out, moment):
    command = [sys.executable, "-c", PAUSING_EXPORT, run, out, moment]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "paused\n"
    return process


def kill_export(run, out, moment):
    with paused_export(run, out, moment) as process:
        process.kill()
    assert process.returncode == -signal.SIGKILL


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exists", "moment"), [(False, "writing"), (True, "writing"), (True, "moving")]
)
def test_the_retry_of_a_killed_export_clears_up_after_it(run, tmp_path, exists, moment):
    if exists:
        (tmp_path / "out").mkdir()
    kill_export(run, tmp_path / "out", moment)
    export(run, tmp_path / "out")
    assert run_selftest(tmp_path / "out") < 1e-6
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.slow
def test_what_the_user_changed_after_a_kill_is_kept(run, tmp_path):
    kill_export(run, tmp_path, "moving")
    mine = [tmp_path / "run.py", tmp_path / "pcgdevice/notes.txt"]
    for path in mine:
        path.write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        export(run, tmp_path)
    assert [path.read_text() for path in mine] == ["mine", "mine"]


@pytest.mark.slow
def test_an_export_that_is_still_running_is_left_alone(run, tmp_path):
    refused = pytest.raises(InputError, match="another pcgsearch is writing")
    with paused_export(run, tmp_path, "writing") as process, refused:
        export(run, tmp_path)
    assert process.returncode == 0 and run_selftest(tmp_path) < 1e-6


@pytest.mark.parametrize("hidden", [".pcgsearch-partial", ".partial-0123abcd"])
def test_a_hidden_folder_that_may_be_the_users_is_named_and_kept(run, tmp_path, hidden):
    (tmp_path / hidden).mkdir()
    (tmp_path / hidden / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=hidden):
        export(run, tmp_path)
    assert (tmp_path / hidden / "notes.txt").read_text() == "mine"


def no_room(*_arguments, **_options):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_full_disk_is_named_and_leaves_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", no_room)
    with pytest.raises(PcgError, match=f"cannot write {tmp_path / 'out'}: No space left"):
        export(run, tmp_path / "out")
    assert not list(tmp_path.iterdir())


@needs_toolchain
@pytest.mark.slow
@pytest.mark.parametrize("build", [HostModel, lambda source: measure(source, INFO)])
@pytest.mark.parametrize("writer", ["python", "compiler"])
def test_a_full_disk_under_a_build_is_not_blamed_on_the_code(build, writer, monkeypatch):
    source = share_above_zero(in_result="undeclared++;")
    if writer == "python":
        monkeypatch.setattr(Path, "write_bytes", no_room)
        monkeypatch.setattr(Path, "write_text", no_room)
    else:
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(PcgError, match=f"{tempfile.gettempdir()}: No space left") as raised:
        build(source)
    assert not isinstance(raised.value, CoreError)
