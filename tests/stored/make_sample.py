"""Writes format-N.tar.xz for the current format, from simulated recordings."""

import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import pcgsearch
from pcgsearch.data.simulate import simulate_dataset
from pcgsearch.results.records import FORMAT_VERSION
from pcgsearch.results.run import Run

DERIVED = ("report.html", "front.png", "trials.csv", "study.log")


def stored(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if Path(member.name).name in DERIVED else member


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"format-{FORMAT_VERSION}.tar.xz")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        data = simulate_dataset("simulated", patients=30, seconds=4.0)
        Path("space.toml").write_text('families = ["logistic", "cgp"]\nfeatures = ["mel"]\n')
        pcgsearch.run_search(data, "run", config="space.toml", trials=8)
        run = Run("run")
        moved = run.record.data.model_copy(update={"location": "simulated/manifest.csv"})
        run.set_record(run.record.model_copy(update={"data": moved}))
        pcgsearch.export_bundle("run", "bundle")
        command = [sys.executable, "-m", "pcgsearch", "front", "run", "--json"]
        Path("front.json").write_bytes(subprocess.check_output(command))
        with tarfile.open(archive, "w:xz") as file:
            for name in ("run", "bundle", "front.json"):
                file.add(name, filter=stored)
