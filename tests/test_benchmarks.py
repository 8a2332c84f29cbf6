"""The benchmarks are too slow to run here, and use private names that any change can move."""

import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"


@pytest.mark.slow
def test_every_benchmark_imports():
    imports = "import " + ", ".join(sorted(path.stem for path in FOLDER.glob("*.py")))
    done = subprocess.run(
        [sys.executable, "-c", imports], cwd=FOLDER, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
