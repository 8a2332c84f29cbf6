"""The documented command that trains the small heartbeat check again."""

import runpy

if __name__ == "__main__":
    runpy.run_module("pcgsearch.maintenance.small_check", run_name="__main__")
