"""The folder c/ of a bundle: the generated code, and what a firmware project needs around it."""

import textwrap
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from pcgsearch.export.c_facts import CFacts
from pcgsearch.export.cpus import OPTIMISATION, find_cpu
from pcgsearch.firmware.generate import LONGEST_CALLS
from pcgsearch.firmware.host import Source
from pcgsearch.firmware.naming import check_no_clash, renamed
from pcgsearch.firmware.selftest import SELFTEST_TOLERANCE, SelfTest
from pcgsearch.runtime.inference.info import ModelInfo

C_FOLDER = "c"
_LIBRARY = "arduino/pcg"
_FROM_TEMPLATES = (
    "README.md",
    "CMakeLists.txt",
    "selftest.c",
    f"{_LIBRARY}/library.properties",
    f"{_LIBRARY}/examples/Classify/Classify.ino",
)


def package_c(source: Source, info: ModelInfo, facts: CFacts, selftest: SelfTest) -> dict[str, str]:
    """Path in the bundle to text. No text of the user's goes into a template."""
    environment = Environment(
        loader=PackageLoader("pcgsearch.firmware", "templates/package"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    values = {
        "info": info,
        "facts": facts,
        "cpu": find_cpu(facts.cpu),
        "optimisation": " ".join(OPTIMISATION),
        "samples": selftest.samples.tolist(),
        "expected": [f"{value:.6f}f" for value in selftest.probabilities],
        "tolerance": f"{SELFTEST_TOLERANCE:g}",
        "version": version("pcgsearch"),
    }
    files = {
        path: environment.get_template(path.rpartition("/")[2] + ".jinja").render(values)
        for path in _FROM_TEMPLATES
    }
    header = source.header.replace(LONGEST_CALLS, _longest_calls(facts))
    check_no_clash(header + source.source, facts.name)
    # Copies, since Arduino builds only what is in src/, and links survive no zip file.
    for folder in ("", f"{_LIBRARY}/src/"):
        files |= {f"{folder}pcg.h": header, f"{folder}pcg.c": source.source}
    return {
        f"{C_FOLDER}/{renamed(path, facts.name)}": renamed(text, facts.name)
        for path, text in files.items()
    }


def _longest_calls(facts: CFacts) -> str:
    assert facts.longest is not None
    comment = "\n * ".join(textwrap.wrap(facts.describe_longest("pcg"), 94))
    return (
        f"\n/* {comment} */\n"
        f"#define PCG_PUSH_SAMPLES {facts.longest.block_samples}\n"
        f"#define PCG_BUFFER_SAMPLES {facts.longest.buffer_samples}\n"
    )
