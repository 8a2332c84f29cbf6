"""pcgsearch space"""

import argparse

HELP = "print the default search space as TOML, to edit and pass to --config"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> None:
    from pcgsearch.spaces.config import default_config

    print(default_config(), end="")
