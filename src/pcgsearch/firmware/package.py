"""The folder c/ of a bundle: the generated code, and what a firmware project needs around it.

The code can have a name of its own, so that several models can share a program.
"""

import re
import textwrap
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from pcgsearch.export.c_facts import CFacts
from pcgsearch.export.cpus import OPTIMISATION, find_cpu
from pcgsearch.firmware.generate import LONGEST_CALLS
from pcgsearch.firmware.host import Source
from pcgsearch.firmware.parity import SELFTEST_TOLERANCE, SelfTest
from pcgsearch.runtime.errors import InputError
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
DEFAULT_NAME = "pcg"
# As NAME.h or NAME.c, these would hide another file. Some file systems ignore case.
_TAKEN = re.compile(
    "assert|complex|ctype|errno|features|fenv|float|inttypes|limits|locale|math|setjmp|signal"
    "|std(align|arg|atomic|bool|def|int|io|lib)|strings?|threads|time|unistd|wchar"
    "|selftest|arduino|pdm|m"
)
_PREFIXED = re.compile(r"(?:\b|(?<=-D))(?:pcg|PCG)(?=_|\b)")
_CLASS_NAMES = re.compile(r'(?m)( = \{".*"\};)$')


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


def check_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or len(name) > 32:
        raise InputError(
            f"--c-name {name!r} must begin with a lower-case letter, and have at most 32 "
            "lower-case letters, digits and single underscores"
        )
    if _TAKEN.fullmatch(name):
        raise InputError(f"--c-name {name} would hide a file or library of that name: change it")


def renamed(text: str, name: str) -> str:
    """Code, or a path, with this name in place of the default. Class names stay as they are."""
    pieces = _CLASS_NAMES.split(text)
    pieces[::2] = [
        _PREFIXED.sub(lambda found: name.upper() if found[0].isupper() else name, piece)
        for piece in pieces[::2]
    ]
    return "".join(pieces)


def check_no_clash(code: str, name: str) -> None:
    """Raises InputError if a renamed identifier would be one that the code has already."""
    words = set(re.findall(r"\w+_\w+", _CLASS_NAMES.sub("", code)))
    if clashes := words & {renamed(word, name) for word in words if renamed(word, name) != word}:
        raise InputError(f"--c-name {name} clashes with {min(clashes)} in the C code: change it")
