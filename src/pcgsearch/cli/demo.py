"""pcgsearch demo"""

import argparse
import logging
import time
from pathlib import Path

from pcgsearch.cli.values import duration, unused_folder

HELP = "simulate heart sounds, then search, export and predict"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="RUN", help="default: demo-run, or demo-run-2")
    parser.add_argument("--budget", type=duration, default=90.0, help="default: 90s")


def run(args: argparse.Namespace) -> None:
    started = time.monotonic()
    import tempfile

    import numpy as np
    import soundfile

    from pcgsearch.cli.display import print_front
    from pcgsearch.data.loading import load_dataset
    from pcgsearch.data.simulate import simulate_dataset, simulate_recording
    from pcgsearch.results.run import Run, require_vacant
    from pcgsearch.runtime.bundle import load_model
    from pcgsearch.workflows.export import export
    from pcgsearch.workflows.progress import show_progress
    from pcgsearch.workflows.search import search

    out = args.out or unused_folder("demo-run")
    require_vacant(out)
    print("These heart sounds are SIMULATED. The scores say nothing about real patients.\n")
    with tempfile.TemporaryDirectory() as scratch, show_progress() as on_update:
        logging.getLogger(__name__).info("Simulating recordings")
        manifest = simulate_dataset(Path(scratch) / "simulated", patients=120)
        dataset = load_dataset(manifest)
        try:
            search(dataset, out, {"budget": args.budget}, on_update=on_update, started=started)
        finally:
            _keep_recordings(manifest, out)
    print_front(Run(out))
    export(out, out / "bundle")
    model = load_model(out / "bundle")
    print(f"\nThe winner is exported to {out / 'bundle'}. On three new simulated patients:")
    for seed, label in enumerate(dataset.classes):
        path = out / f"simulated-{label}.wav"
        rng = np.random.default_rng([1, seed])
        soundfile.write(path, simulate_recording(rng, label, seconds=8.0, sample_rate=2000), 2000)
        answer = model.predict(path)
        print(f"  {path}: {answer.label} ({max(answer.probabilities.values()):.0%})")
    print(f"\nReport: {out / 'report.html'}")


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
