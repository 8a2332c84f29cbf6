"""Builds the manual into site/, which works from file://. Fails on a broken link or anchor."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]
SITE = ROOT / "site"
CONTENTS = (
    "*.md",
    "CITATION.cff",
    "LICENSE",
    "docs/*.md",
    "docs/*.png",
    "examples/*.py",
    "docs/tools/*.css",
    "examples/*.ipynb",
    "src/pcgsearch/pretrained/CARD.md",
)
# The mkdocstrings directives, which a comment hides on GitHub.
SITE_ONLY = re.compile(rb"^<!-- site only\n(.*?)^-->$", re.M | re.S)


def gather(folder: Path) -> None:
    """Keeps the repository's layout, so that a relative link means the same here as on GitHub."""
    shutil.rmtree(folder, ignore_errors=True)
    for source in (path for pattern in CONTENTS for path in ROOT.glob(pattern)):
        copy, content = folder / source.relative_to(ROOT), source.read_bytes()
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(SITE_ONLY.sub(rb"\1", content) if source.suffix == ".md" else content)


def search_shim() -> str:
    """A page under file:// may start a web worker from a blob, but not from a file."""
    (worker,) = SITE.glob("assets/javascripts/workers/search.*.min.js")
    return f"""if (location.protocol === "file:") {{
  const source = new Blob([{json.dumps(worker.read_text("utf-8"))}], {{ type: "text/javascript" }});
  window.Worker = class extends Worker {{
    constructor() {{ super(URL.createObjectURL(source)); }}
  }};
}}
"""


def main() -> None:
    gather(ROOT / PROJECT["docs_dir"])
    build = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    if status := subprocess.run(build, cwd=ROOT).returncode:
        sys.exit(status)
    (shim,) = PROJECT["extra"]["polyfills"]
    (SITE / shim).write_text(search_shim(), "utf-8")


if __name__ == "__main__":
    main()
