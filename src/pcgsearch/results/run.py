"""The run folder: JSON, NumPy arrays and .tflite files. See docs/formats.md."""

import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from filelock import FileLock, Timeout

from pcgsearch.data.splits import Splits
from pcgsearch.results import migration
from pcgsearch.results.migration import Fields
from pcgsearch.results.records import (
    FORMAT_VERSION,
    FinalRecord,
    Invocation,
    Record,
    Refit,
    RunRecord,
    TestUse,
    Trial,
)
from pcgsearch.results.storage import append_line, read_lines, write_atomically
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import CheckFile, read_check

R = TypeVar("R", bound=Record)
LOCK = ".lock"
MOST_SOURCES = 12  # each costs a fit; beyond this the largest are checked
# What a search that died before it wrote run.json can have left behind.
_BEFORE_START = (
    LOCK, "recordings.json", "unlabelled.json", "columns.json", "splits.json", "heartbeat.tflite",
    "fingerprints.npz",
)  # fmt: skip


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _predictions_file(trial: int, distorted: bool = False) -> str:
    return f"predictions/{trial}.distorted.npy" if distorted else f"predictions/{trial}.npy"


def require_vacant(folder: Path) -> None:
    if (folder / "run.json").exists():
        raise InputError(f"{folder} already holds a run: add --resume, or choose another --out")
    if not folder.exists():
        return
    if folder.is_dir():
        names = {path.name for path in folder.iterdir() if path.suffix != ".partial"}
        if not names or (LOCK in names and names.issubset(_BEFORE_START)):
            return
    raise InputError(f"{folder} exists and is not an empty folder: choose another --out")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The right to write a run. The system frees it when its holder dies."""
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another pcgsearch is writing {folder}: wait for it to end") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


class Run:
    """Storage only. Reading is safe while a search runs. Writers must hold `locked(folder)`."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        if not (self.folder / "run.json").is_file():
            raise InputError(f"{folder} is not a run: give the --out folder of a search")
        with self._reading("run.json") as path:
            fields = json.loads(path.read_bytes())
            if fields["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{folder} has format {fields['format_version']}, and this pcgsearch reads up "
                    f"to {FORMAT_VERSION}: upgrade pcgsearch"
                )
            self._is_migrated = fields["format_version"] < FORMAT_VERSION
            if self._is_migrated:
                fields = migration.run_fields(fields)
            self.record = RunRecord.model_validate(fields)
        # Read before the trials, so that it never speaks of trials that are not in the list.
        with self._reading("final.json") as path:
            final = json.loads(path.read_bytes()) if path.exists() else None
        self.trials = self._read_lines("trials.jsonl", Trial, migration.trial_fields)
        with self._reading("final.json"):
            self._final = None if final is None else self._final_record(final)

    @classmethod
    def create(
        cls,
        folder: Path,
        record: RunRecord,
        inventory: list[dict[str, Any]],
        splits: Splits,
        heartbeat: CheckFile | None = None,
        unlabelled: Sequence[dict[str, Any]] = (),
        columns: Mapping[str, list[str]] | None = None,
        fingerprints: bytes | None = None,
    ) -> "Run":
        require_vacant(folder)
        write_atomically(folder / "recordings.json", json.dumps(inventory))
        write_atomically(folder / "splits.json", json.dumps(vars(splits)))
        if unlabelled:
            write_atomically(folder / "unlabelled.json", json.dumps(unlabelled))
        if columns:
            write_atomically(folder / "columns.json", json.dumps(columns))
        if fingerprints:
            write_atomically(folder / "fingerprints.npz", fingerprints)
        if heartbeat:
            write_atomically(folder / "heartbeat.tflite", heartbeat.content)
        write_atomically(folder / "run.json", record.model_dump_json(indent=2))
        return cls(folder)

    @cached_property
    def inventory(self) -> list[dict[str, Any]]:
        """A row for each recording. Splits and predictions follow this order."""
        with self._reading("recordings.json") as path:
            return json.loads(path.read_bytes())

    @property
    def unlabelled(self) -> list[dict[str, Any]]:
        """Rows as in `inventory`, each with its path from the data's location."""
        with self._reading("unlabelled.json") as path:
            return json.loads(path.read_bytes()) if path.exists() else []

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        """The manifest's other columns, less names and free text, in the order of `inventory`."""
        with self._reading("columns.json") as path:
            return json.loads(path.read_bytes()) if path.exists() else {}

    @cached_property
    def splits(self) -> Splits:
        with self._reading("splits.json") as path:
            return Splits(**json.loads(path.read_bytes()))

    @cached_property
    def test_part(self) -> np.ndarray:
        return np.array(self.splits.test, int)

    @cached_property
    def folds(self) -> list[np.ndarray]:
        return [np.array(fold, int) for fold in self.splits.folds]

    @cached_property
    def development(self) -> np.ndarray:
        return self.splits.development

    @cached_property
    def source_folds(self) -> dict[str, np.ndarray]:
        """The sources that are left out in turn. The bands of --within are not hospitals."""
        return {} if "within" in self.record.data.options else self.sources

    @cached_property
    def sources(self) -> dict[str, np.ndarray]:
        """The recordings of each source outside the test part; empty unless there are several."""
        scored = np.sort(np.concatenate(self.folds))
        sources = np.array([self.inventory[index]["source"] or "" for index in scored])
        names, counts = np.unique(sources[sources != ""], return_counts=True)
        largest = sorted(names[np.argsort(-counts, kind="stable")[:MOST_SOURCES]])
        return {str(name): scored[sources == name] for name in largest if len(names) > 1}

    @cached_property
    def heartbeat(self) -> CheckFile | None:
        """The check that this run is scored with. A later release may ship another."""
        if not self.record.options.heartbeat_check:
            return None
        with self._reading("heartbeat.tflite") as path:
            return read_check(path.read_bytes())

    @property
    def counted_check(self) -> CheckFile | None:
        """The check that this run's costs and limits include."""
        return self.heartbeat if self.record.check_cost else None

    @property
    def completed(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status == "completed"]

    @property
    def singles(self) -> list[Trial]:
        """Completed trials other than ensembles."""
        return [trial for trial in self.completed if not trial.members]

    @property
    def final(self) -> FinalRecord | None:
        """None until the front has been refitted and tested, and once more trials are added."""
        current = self._final is not None and self._final.trials_seen == len(self.trials)
        return self._final if current else None

    @property
    def finished(self) -> bool:
        return self.final is not None and not self.final.pending

    @property
    def invocations(self) -> list[Invocation]:
        return self._read_lines("stints.jsonl", Invocation, migration.invocation_fields)

    @property
    def test_uses(self) -> list[TestUse]:
        earlier = self.record.inherited.test_uses if self.record.inherited else ()
        return [*earlier, *self._read_lines("test_uses.jsonl", TestUse)]

    def predictions(self, trial: int, distorted: bool = False) -> np.ndarray:
        """A trial's unweighted predictions out of fold: (recordings, classes), NaN for none."""
        with self._reading(_predictions_file(trial, distorted)) as path:
            return np.load(path)

    def details(self, trial: int) -> dict[str, Any]:
        """What the first fold's model has to show."""
        with self._reading(f"details/{trial}.json") as path:
            return json.loads(path.read_bytes()) if path.exists() else {}

    def refit(self, trial: int) -> Refit | None:
        with self._reading(f"models/{trial}.json") as path:
            return Refit.model_validate_json(path.read_bytes()) if path.exists() else None

    def model_content(self, trial: int) -> bytes:
        with self._reading(f"models/{trial}.tflite") as path:
            return path.read_bytes()

    def test_predictions(self, trial: int) -> np.ndarray:
        """What a refitted trial's file said of the test part, shaped as `predictions`."""
        with self._reading(f"models/{trial}.test.npy") as path:
            return np.load(path)

    def add_trial(
        self,
        trial: Trial,
        predictions: np.ndarray | None,
        details: dict[str, Any] | None = None,
        distorted: np.ndarray | None = None,
    ) -> Trial:
        trial = trial.model_copy(update={"number": len(self.trials)})
        self._convert()
        if distorted is not None:
            self._write_array(_predictions_file(trial.number, distorted=True), distorted)
        if predictions is not None:
            self._write_array(_predictions_file(trial.number), predictions)
            write_atomically(
                self.folder / f"details/{trial.number}.json", json.dumps(details or {})
            )
        append_line(self.folder / "trials.jsonl", trial.model_dump_json())
        self.trials.append(trial)
        return trial

    def replace_trials(self, trials: Sequence[Trial]) -> None:
        self._convert()
        self._write_lines("trials.jsonl", trials)
        self.trials = list(trials)

    def add_refit(self, refit: Refit, content: bytes, test_predictions: np.ndarray) -> None:
        self._convert()
        write_atomically(self.folder / f"models/{refit.trial}.tflite", content)
        self._write_array(f"models/{refit.trial}.test.npy", test_predictions)
        write_atomically(self.folder / f"models/{refit.trial}.json", refit.model_dump_json())

    @contextmanager
    def using_test_part(self, trials: Sequence[int], purpose: str) -> Iterator[np.ndarray]:
        """Gives the test part to score these trials on, and counts that use.

        Every score on the test part is made inside this, and stored or shown only after it. So a
        use that is cut short has told nobody anything, and is not counted.
        """
        yield self.test_part
        if len(self.test_part):
            use = TestUse(at=now(), trials=list(trials), purpose=purpose)
            append_line(self.folder / "test_uses.jsonl", use.model_dump_json())

    def add_invocation(self, invocation: Invocation) -> None:
        append_line(self.folder / "stints.jsonl", invocation.model_dump_json())

    def set_record(self, record: RunRecord) -> None:
        self._convert()
        self._write("run.json", record)
        self.record = record

    def set_final(self, final: FinalRecord) -> None:
        self._convert()
        self._write("final.json", final)
        self._final = final

    def _convert(self) -> None:
        """Stores a migrated run in today's format, before today's records join its own."""
        if not self._is_migrated:
            return
        stored = Run(self.folder)  # another process may have added to it since it was opened
        if stored._is_migrated:
            self._write_lines("trials.jsonl", stored.trials)
            self._write_lines("stints.jsonl", stored.invocations)
            if stored._final:
                self._write("final.json", stored._final)
            self._write("run.json", stored.record)  # last, since it speaks for the others
        self._is_migrated = False

    def _write(self, name: str, record: Record) -> None:
        write_atomically(self.folder / name, record.model_dump_json(indent=2))

    def _write_lines(self, name: str, records: Sequence[Record]) -> None:
        lines = "".join(record.model_dump_json() + "\n" for record in records)
        write_atomically(self.folder / name, lines)

    def _write_array(self, name: str, array: np.ndarray) -> None:
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        write_atomically(self.folder / name, buffer.getvalue())

    def _final_record(self, fields: Fields) -> FinalRecord:
        if self._is_migrated:
            return migration.final_record(fields, self)
        return FinalRecord.model_validate(fields)

    def _read_lines(
        self, name: str, kind: type[R], migrate: Callable[[Fields], Fields] | None = None
    ) -> list[R]:
        with self._reading(name) as path:
            lines = [json.loads(line) for line in read_lines(path)]
            if migrate and self._is_migrated:
                lines = [migrate(line) for line in lines]
            return [kind.model_validate(line) for line in lines]

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        try:
            yield self.folder / name
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"{self.folder / name} is missing or damaged ({cause}): restore it from a copy"
            ) from None
