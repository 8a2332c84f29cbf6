"""pcgsearch space"""

import argparse

from pcgsearch.cli.values import add_plugin

HELP = "print the default search space as TOML, to edit and pass to --config"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plugin(parser)


def run(args: argparse.Namespace) -> None:
    from pcgsearch.models.plugins import load_plugins
    from pcgsearch.spaces.config import default_config

    load_plugins(args.plugin)
    print(default_config(), end="")
