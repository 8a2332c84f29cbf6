import contextlib
import getpass
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

from pcgsearch.latency.device import Device, DeviceLost, _command
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.timing import hardware_name
from tiny_bundles import INFO, network

pytestmark = pytest.mark.slow

PYTHON = shlex.quote(sys.executable)
SSHD = shutil.which("sshd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@pytest.fixture
def models():
    slow = replace(INFO, steps=("segment_rhythm",))
    return [(network(), INFO), (network(slow), slow)]


def wrapper(folder, before=""):
    """A prefix that notes its process id, and fails while the file `away` exists."""
    script = folder / "reach the device"
    script.write_text(
        f'#!/bin/sh\ncd "{folder}"\n{before}\n'
        "[ -e away ] && { echo 'No route to host' >&2; exit 255; }\n"
        'echo $$ >> pids\nexec "$@"\n'
    )
    script.chmod(0o755)
    return f"{shlex.quote(str(script))} {PYTHON}"


def started(folder):
    return [int(pid) for pid in (folder / "pids").read_text().split()]


def test_one_process_serves_every_request_and_leaves_nothing(tmp_path, models):
    with Device(wrapper(tmp_path, "printf 'Welcome!\\nno newline'")) as device:
        assert device.hardware == hardware_name()
        for _ in range(3):
            timings = device.time(models, seconds=0.01)
        (pid,) = started(tmp_path)
    assert [timing.hardware for timing in timings] == [hardware_name()] * 2
    assert all(timing.us_per_window > 0 for timing in timings)
    assert not psutil.pid_exists(pid)
    assert {path.name for path in tmp_path.iterdir()} == {"pids", "reach the device"}


@pytest.mark.parametrize(
    ("prefix", "python", "expected"),
    [
        ("ssh pi@host", None, "ssh pi@host python3"),
        ("ssh pi@host ~/venv/bin/python", None, "ssh pi@host ~/venv/bin/python"),
        ("ssh pi@host python3.12", None, "ssh pi@host python3.12"),
        ("docker exec -i python", None, "docker exec -i python python3"),
        ("env", "pypy3", "env pypy3"),
    ],
)
def test_the_prefix_may_name_the_python(prefix, python, expected):
    assert " ".join(_command(prefix, python)).startswith(f"{expected} -")


@pytest.mark.parametrize(
    ("prefix", "cause"),
    [
        ("", "is empty"),
        ("env 'unclosed", "quotes"),
        ("no-such-program", "cannot run 'no-such-program'"),
        ("env /nowhere/python3", "status 127.*/nowhere/python3"),
        ("sh -c 'echo Permission denied >&2; exit 255'", "Permission denied"),
        ("""sh -c '"$@" </dev/null' sh """ + PYTHON, "standard input"),
    ],
)
def test_a_bad_prefix_shows_its_cause(prefix, cause):
    with pytest.raises(InputError, match=f"(?s){cause}"), Device(prefix):
        pass


def test_a_missing_requirement_is_named():
    without_packages = Device("""sh -c 'exec "$0" -I -S "$@"' """ + PYTHON)
    with pytest.raises(InputError, match=r"No module named 'numpy'.*pip install"), without_packages:
        pass


def test_a_model_that_the_device_cannot_run_does_not_end_the_session(tmp_path, models):
    with Device(wrapper(tmp_path)) as device:
        with pytest.raises(PcgError, match="cannot run this model") as raised:
            device.time([(b"not a model" * 100_000, INFO)], seconds=0.01)
        assert not isinstance(raised.value, DeviceLost)
        assert len(device.time(models, seconds=0.01)) == 2
    assert len(started(tmp_path)) == 1


def test_a_hung_device_is_replaced(tmp_path, models):
    with Device(wrapper(tmp_path), retry_delays=[0]) as device:
        os.kill(started(tmp_path)[0], signal.SIGSTOP)
        link = device._link
        ask = link.ask
        link.ask = lambda line, timeout: ask(line, 0.2)  # spares the test a minute's wait
        assert len(device.time(models, seconds=0.01)) == 2
    hung, _ = started(tmp_path)
    assert not psutil.pid_exists(hung)


def test_a_lost_device_fails_clearly_and_may_return(tmp_path, models):
    with Device(wrapper(tmp_path), retry_delays=[0, 0]) as device:
        (tmp_path / "away").touch()
        os.kill(started(tmp_path)[0], signal.SIGKILL)
        with pytest.raises(DeviceLost, match="No route to host"):
            device.time(models, seconds=0.01)
        (tmp_path / "away").unlink()
        assert len(device.time(models, seconds=0.01)) == 2


def test_other_hardware_behind_the_same_prefix_is_refused(tmp_path, models):
    with Device(wrapper(tmp_path)) as device:
        device.close()
        device._hardware = "Raspberry Pi 4 Model B, Cortex-A72 (aarch64)"
        with pytest.raises(DeviceLost, match="different hardware"):
            device.time(models, seconds=0.01)


@pytest.fixture
def sshd(tmp_path):
    """A server of our own on loopback, and the prefix that logs in to it."""
    if not (SSHD and shutil.which("ssh")):
        pytest.skip("needs sshd and ssh")
    for key in ("host", "user"):
        keygen = ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / key]
        subprocess.run(keygen, check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host.pub').read_text()}")
    (tmp_path / "config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {tmp_path}/user.pub\nAuthenticationMethods publickey\nUsePAM no\n"
    )
    prefix = (
        f"ssh -F none -i {tmp_path}/user -o IdentitiesOnly=yes -o IdentityAgent=none "
        f"-o UserKnownHostsFile={tmp_path}/known -p {port} {getpass.getuser()}@127.0.0.1"
    )
    log = tmp_path / "log"
    log.touch()
    command = [SSHD, "-D", "-f", tmp_path / "config", "-E", log]
    if os.getuid() == 0 and not os.path.isdir("/run/sshd") and shutil.which("unshare"):
        # Root's sshd needs this folder. Make it in a private /run, not in the machine's.
        private_run = 'mount -t tmpfs none /run && mkdir /run/sshd && exec "$@"'
        command = ["unshare", "--mount", "sh", "-c", private_run, "sh", *command]
    with subprocess.Popen(command) as server:
        try:
            while "Server listening" not in log.read_text():
                if server.poll() is not None:
                    pytest.skip(f"sshd cannot start here: {log.read_text()}")
                time.sleep(0.02)
            yield server, prefix
        finally:
            server.terminate()


def test_timing_through_a_real_sshd_that_drops_us_and_then_stops(sshd, models):
    server, prefix = sshd

    def drop_sessions():
        for session in psutil.Process(server.pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                session.kill()

    with Device(f"{prefix} {PYTHON}", retry_delays=[0, 0]) as device:
        assert device.hardware == hardware_name()
        assert len(device.time(models, seconds=0.01)) == 2
        drop_sessions()
        assert len(device.time(models, seconds=0.01)) == 2
        drop_sessions()
        server.terminate()
        server.wait()
        with pytest.raises(DeviceLost, match="Connection refused"):
            device.time(models, seconds=0.01)
