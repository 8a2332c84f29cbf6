"""The command that trained the small heartbeat check. It trains the encoders that replaced it."""

import argparse
import runpy
import sys

if __name__ == "__main__":
    unused = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    unused.add_argument("--work")
    unused.add_argument("--epochs")
    others = unused.parse_known_args()[1]
    sys.argv[1:] = [*others, "--encoders", "encoder_tiny_1000", "encoder_tiny_500"]
    runpy.run_module("pcgsearch.maintenance.encoders.train", run_name="__main__")
