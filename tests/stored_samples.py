"""The runs and bundles that releases stored."""

import tarfile
from pathlib import Path

FOLDER = Path(__file__).with_name("stored")
STORED = [path.name.removesuffix(".tar.xz") for path in sorted(FOLDER.glob("format-*.tar.xz"))]


def unpack(name, folder):
    """Gives `folder`, which then holds run/, bundle/ and front.json."""
    with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder
