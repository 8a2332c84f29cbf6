"""Serves the screening page from a thread."""

import threading
from contextlib import contextmanager

from pcgsearch.screen.server import ScreenServer


@contextmanager
def serving(bundles, port=0):
    with ScreenServer(bundles, port) as server:
        server.bundles = bundles
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
