"""The documented command that makes the portfolio again."""

import runpy

if __name__ == "__main__":
    runpy.run_module("pcgsearch.maintenance.portfolio", run_name="__main__")
