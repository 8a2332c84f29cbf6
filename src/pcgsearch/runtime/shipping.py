"""The code that goes to a device, and what it needs there."""

from pathlib import Path

# Not "pcgsearch": a shipped copy must never be confused with an installed one.
PACKAGE = "pcgdevice"
_AUDIO = ("soundfile>=0.13", "soxr>=0.5")
_LITERT = ("ai-edge-litert>=2.4", "numpy>=2.0")
_TFLITE_RUNTIME = ("tflite-runtime==2.14.0", "numpy>=1.26,<2")  # LiteRT has no 32-bit build
_ARM32 = 'platform_machine == "armv7l" or platform_machine == "armv8l"'
_NOT_ARM32 = 'platform_machine != "armv7l" and platform_machine != "armv8l"'
# The lines of requirements.txt.
REQUIREMENTS = (
    "# A 32-bit Raspberry Pi OS may run on a 64-bit kernel, which misleads pip. There, run",
    "#   pip install 'pip>=24.1'",
    "#   linux32 pip install -r requirements.txt",
    *(f"{package}; {_NOT_ARM32}" for package in _LITERT),
    *(f"{package}; {_ARM32}" for package in _TFLITE_RUNTIME),
    *_AUDIO,
    "# For M4A, AAC, 3GP, WebM and some MP3 files, also run: pip install av",
)
_SUFFIXES = {".py", ".html", ".css", ".js"}


def device_packages(is_32_bit: bool) -> tuple[str, ...]:
    return (*(_TFLITE_RUNTIME if is_32_bit else _LITERT), *_AUDIO)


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
