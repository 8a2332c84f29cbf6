"""Starts the system's Chromium, cut off from everything but loopback."""

import shutil

import pytest
from playwright.sync_api import expect

# The shell is the same engine without a browser's windows, which cost more than the pages do.
NAMES = ("chromium-headless-shell", "chromium", "chromium-browser")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs chromium")
expect.set_options(timeout=30_000)


def launch(playwright, *options):
    offline = [
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    return playwright.chromium.launch(executable_path=CHROMIUM, args=[*offline, *options])
