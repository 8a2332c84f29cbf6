"""The code that goes to a device, and what it needs there."""

from pathlib import Path

# Not "pcgsearch": a shipped copy must never be confused with an installed one.
PACKAGE = "pcgdevice"
REQUIREMENTS = ("ai-edge-litert>=2.4", "numpy>=2.0", "soundfile>=0.13", "soxr>=0.5")
_SUFFIXES = {".py", ".html", ".css", ".js"}


def package_files(*subpackages: str) -> dict[str, str]:
    """Relative path to text, for a package named PACKAGE that holds these subpackages."""
    root = Path(__file__).parent.parent
    files = {f"{PACKAGE}/__init__.py": '"""The part of pcgsearch that runs on a device."""\n'}
    for subpackage in subpackages:
        for path in sorted((root / subpackage).rglob("*")):
            if path.suffix in _SUFFIXES:
                name = f"{PACKAGE}/{path.relative_to(root).as_posix()}"
                files[name] = path.read_text(encoding="utf-8")
    return files
