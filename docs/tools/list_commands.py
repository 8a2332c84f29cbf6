"""Writes docs/commands.md from the parsers. Run it after changing an option or its help."""

import argparse
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

from pcgsearch.cli.main import build_parser

PAGE = Path(__file__).parents[1] / "commands.md"
INTRODUCTION = """<!-- Written by docs/tools/list_commands.py: edit the parsers, not this page. -->

# Commands

`pcgsearch COMMAND --help` prints the same options. Times are written as `90s`, `10m` or `2h`.
The exit status is 2 for a wrong file or option, and 1 for any other failure.
"""
# Several commands share this group, so the page lists it once.
DATA_GROUP = "reading the data"
# Flags, patterns and quoted commands, which Markdown would otherwise read as its own syntax.
LITERAL = re.compile(r"`([^`]+)`|(?<!\w)('[^']+')|(--[a-z][\w-]*)")


def spelling(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    return " ".join([*action.option_strings, value + "..." * (action.nargs == "+")]).strip()


def row(action: argparse.Action) -> str:
    meaning = LITERAL.sub(lambda found: f"`{found[found.lastindex or 0]}`", action.help or "")
    if action.choices and not action.metavar:
        meaning += f"; choices: {', '.join(f'`{choice}`' for choice in action.choices)}"
    return f"| `{spelling(action)}` | {meaning} |\n"


def table(title: str, actions: Iterable[argparse.Action]) -> str:
    rows = "".join(map(row, actions))
    return rows and f"\n| {title} | meaning |\n|---|---|\n{rows}"


def own_options(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """DATA, RUN and BUNDLE mean the same everywhere, and so need no row."""
    positional, *groups = parser._action_groups
    unusual = [a for a in positional._group_actions if a.metavar not in ("DATA", "RUN", "BUNDLE")]
    options = (a for group in groups if group.title != DATA_GROUP for a in group._group_actions)
    return [*unusual, *(action for action in options if action.dest != "help")]


def section(name: str, parser: argparse.ArgumentParser, shared: Collection[str]) -> str:
    positional, general, *groups = parser._action_groups
    needed = [a for group in (positional, general) for a in group._group_actions if a.required]
    usage = " ".join([parser.prog, *map(spelling, needed)])
    text = f"\n## {name}\n\n`{usage}`: {parser.description}."
    options = own_options(parser)
    also = [f"[`{a.option_strings[0]}`](#shared-options)" for a in options if row(a) in shared]
    if any(group.title == DATA_GROUP for group in groups):
        also.append("the [data options](#reading-data)")
    if also:
        text += f" It also takes {', '.join(also)}."
    return text + "\n" + table("option", (a for a in options if row(a) not in shared))


def page() -> str:
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    parsers = commands.choices
    (data,) = (group for group in parsers["inspect"]._action_groups if group.title == DATA_GROUP)
    options = [action for parser in parsers.values() for action in own_options(parser)]
    counts = Counter(map(row, options))
    shared = {row(action): action for action in options if counts[row(action)] > 1}
    return "".join(
        [
            INTRODUCTION,
            *(section(name, parser, shared) for name, parser in parsers.items()),
            "\n## Shared options\n",
            table("option", shared.values()),
            "\n## Reading data\n\nThese options say how to read [`DATA`](data.md).\n",
            table("option", data._group_actions),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
