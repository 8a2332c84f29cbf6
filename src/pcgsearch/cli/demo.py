"""pcgsearch demo"""

import argparse
import logging
import time
from pathlib import Path
from shlex import quote
from typing import Any

from pcgsearch.cli.values import duration, unused_folder

HELP = "simulate heart sounds, then search, export and predict"
SIMULATED = "These heart sounds are SIMULATED. The scores say nothing about real patients.\n"
PATIENTS = 150
DATA_FOLDER = "simulated"
FINDING_OPTIONS: dict[str, Any] = {"findings": "AS,AR,MR,MS", "unit": "patient"}
FINDING_FLAGS = "".join(f" --{name} {value}" for name, value in FINDING_OPTIONS.items())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="RUN",
        help="the folder to create (default: demo-run, or demo-run-2)",
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "--budget", type=duration, default=90.0, help="time for the search (default: 90s)"
    )
    what.add_argument(
        "--data-only", action="store_true", help="only write the simulated recordings into --out"
    )
    parser.add_argument(
        "--findings", action="store_true", help="give patients combinations of four valve findings"
    )


def run(args: argparse.Namespace) -> None:
    out = args.out or unused_folder("demo-run")
    if args.data_only:
        _write_data(out, args.findings)
    else:
        _search_and_predict(out, args.budget, args.findings)


def _write_data(out: Path, findings: bool) -> None:
    from pcgsearch.runtime.errors import InputError

    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} exists and is not an empty folder: choose another --out")
    print(SIMULATED)
    folder = _simulate_patients(out, findings).parent
    print(f"To search: {PATIENTS} patients in {folder}")
    print("To predict:", *_simulate_new_recordings(out), sep="\n  ")
    flags = FINDING_FLAGS if findings else ""
    print(f"\nNext: pcgsearch inspect {quote(str(folder))}{flags}")


def _search_and_predict(out: Path, budget: float, findings: bool) -> None:
    started = time.monotonic()
    import tempfile

    from pcgsearch.cli.display import print_front
    from pcgsearch.data.loading import load_dataset
    from pcgsearch.results.run import Run, require_vacant
    from pcgsearch.runtime.bundle import load_model
    from pcgsearch.workflows.export.entry import export
    from pcgsearch.workflows.search.entry import search
    from pcgsearch.workflows.search.progress import show_progress

    require_vacant(out)
    print(SIMULATED)
    with tempfile.TemporaryDirectory() as scratch, show_progress() as on_update:
        logging.getLogger(__name__).info("Simulating recordings")
        manifest = _simulate_patients(Path(scratch), findings)
        dataset = load_dataset(manifest, **FINDING_OPTIONS if findings else {})
        try:
            search(dataset, out, {"budget": budget}, on_update=on_update, started=started)
        finally:
            _keep_recordings(manifest, out)
    print_front(Run(out))
    export(out, out / "bundle")
    model = load_model(out / "bundle")
    print(f"\nThe winner is exported to {out / 'bundle'}. On new, clear simulated recordings:")
    for path in _simulate_new_recordings(out):
        answer = model.predict(path)
        if answer.label is None:
            print(f"  {path}: no usable signal ({answer.reason})")
        else:
            share = "" if findings else f" ({answer.probabilities[answer.label]:.0%})"
            print(f"  {path}: {answer.label}{share}")
    print(f"\nReport: {out / 'report.html'}")


def _simulate_patients(parent: Path, findings: bool) -> Path:
    """Returns their manifest. They are hard to classify, so that a better score costs latency."""
    from pcgsearch.data.simulate import simulate_dataset

    return simulate_dataset(parent / DATA_FOLDER, patients=PATIENTS, hard=True, findings=findings)


def _simulate_new_recordings(folder: Path) -> list[Path]:
    """A new patient of each class, and a microphone that hears no heart."""
    import numpy as np
    import soundfile

    from pcgsearch.data.simulate import CLASSES, simulate_recording

    seconds, rate = 8, 2000
    sounds = {
        label: simulate_recording(
            np.random.default_rng([1, number]), label, seconds=seconds, sample_rate=rate
        )
        for number, label in enumerate(sorted(CLASSES))
    }
    sounds["hiss"] = np.random.default_rng(1).normal(0, 0.05, seconds * rate)
    paths = [folder / f"simulated-{name}.wav" for name in sounds]
    for path, samples in zip(paths, sounds.values(), strict=True):
        soundfile.write(path, samples, rate)
    return paths


def _keep_recordings(manifest: Path, out: Path) -> None:
    """Moves them into the run, which had to be empty at first, so that it can be resumed."""
    import shutil

    from pcgsearch.results.run import Run

    if not (out / "run.json").exists():
        return
    folder = Path(shutil.move(manifest.parent, out.resolve()))
    made = Run(out)
    data = made.record.data.model_copy(update={"location": str(folder / manifest.name)})
    made.set_record(made.record.model_copy(update={"data": data}))
