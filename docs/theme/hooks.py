"""MkDocs hooks: the site has the repository's layout, and works from file://."""

import json
import re
from pathlib import Path

from mkdocs.structure.files import File, Files

# Material's offline plugin fetches a script of this name from a CDN, unless it is given one.
SEARCH_SHIM = "assets/iframe-worker.js"
SITE_ONLY = re.compile(r"^<!-- site only\n(.*?)^-->$", re.M | re.S)


def on_config(config):
    config.extra["polyfills"] = [SEARCH_SHIM]


# Before the offline plugin looks for that script.
on_config.mkdocs_priority = 100


def on_files(files, config):
    """Gives each page its path from the repository's root, so that a relative link means the
    same here as on GitHub, and the links of the files outside docs/ are checked too."""
    root = Path(config.config_file_path).parent
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = {path for pattern in config.extra["contents"] for path in root.glob(pattern)}
    pages = [
        File(path.relative_to(root).as_posix(), str(root), config.site_dir, False)
        for path in sorted(paths)
    ]
    return Files([*theme, *pages, _search_shim(theme, config)])


def on_page_markdown(markdown, **_):
    """Unwraps the mkdocstrings directives, which a comment hides on GitHub."""
    return SITE_ONLY.sub(r"\1", markdown)


def _search_shim(theme, config):
    """A page under file:// may start a web worker from a blob, but not from a file."""
    (worker,) = (f for f in theme if re.search(r"workers/search\.\w+\.min\.js$", f.src_uri))
    script = f"""if (location.protocol === "file:") {{
  const source = new Blob([{json.dumps(worker.content_string)}], {{ type: "text/javascript" }});
  window.Worker = class extends Worker {{
    constructor() {{ super(URL.createObjectURL(source)); }}
  }};
}}
"""
    return File.generated(config, SEARCH_SHIM, content=script)
