import threading
from dataclasses import replace

import pytest

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.screen.server import ScreenServer
from tiny_bundles import INFO, check_network, make_bundle


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Four models: a sound one, its twin, its opposite, and one with five awkward classes.

    The last has no heartbeat check.
    """
    folder = tmp_path_factory.mktemp("bundles")
    five = ("<b>AS</b>", "mitral regurgitation", "MS", "MVP", "정상")
    infos = {
        "sound": INFO,
        "twin": INFO,
        "opposite": replace(INFO, classes=INFO.classes[::-1]),
        "five": replace(INFO, classes=five, decision=Decision((1.0,) * 5)),
    }
    bundles = [
        str(make_bundle(folder / name, info, None if name == "five" else check_network()))
        for name, info in infos.items()
    ]
    with ScreenServer(bundles, 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
