"""The documented command that trains the encoders again."""

import runpy

if __name__ == "__main__":
    runpy.run_module("pcgsearch.maintenance.encoders.train", run_name="__main__")
