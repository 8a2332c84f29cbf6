"""Labelled recordings, whatever layout they came in. Most audio stays on disk."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pcgsearch.runtime.audio import Channel, open_audio, read_audio, resample_blocks, resample_held
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.signal.silence import find_sound, keep_sound, without_silence

FEWEST_GROUPS = 5  # with a finding, and without it


def answer(finding: str, yes: bool) -> str:
    return finding if yes else f"no {finding}"


class KeptAudio(NamedTuple):
    """What the audit decoded, so that a small data set is read only once."""

    path: Path
    channel: Channel
    samples: np.ndarray
    rate: int


@dataclass(frozen=True)
class Recording:
    """One labelled audio file.

    Attributes
    ----------
    name
        A relative POSIX path. It is unique, and stays the same if the data set is moved.
    path
        Where the file is.
    label
        Its class or, for display, its findings.
    group
        Shared by a patient's recordings and their near-copies, which are never split.
    patient
        The patient's id, if known.
    source
        The hospital or device, if known.
    sample_rate
        The file's rate in Hz.
    seconds
        Its length.
    digest
        A hash of the audio, to detect a change.
    audible
        False if the label is the patient's and cannot be heard in this recording.
    clipped
        The share of its samples that are clipped.
    silent
        The share of its length that is silent.
    held_out
        Whether it is in the user's own test split.
    channel
        The channel to read, counted from 1, or a WFDB signal's name. None mixes the channels.
    copy_of
        The name of an earlier recording of which this is a near-copy. Together they count once.
    band_hz
        The frequency above which it holds nothing: half its rate, or less if it was upsampled.
    findings
        Whether it has each finding that it was examined for. Empty in a data set of classes.
    columns
        The other cells of its row in a manifest, or in CirCor's table, by their titles.
    """

    name: str
    path: Path
    label: str
    group: str
    patient: str | None
    source: str | None
    sample_rate: int
    seconds: float
    digest: str
    audible: bool = True
    clipped: float = 0.0
    silent: float = 0.0
    held_out: bool = False
    channel: Channel = None
    kept: KeptAudio | None = field(default=None, compare=False, repr=False)
    copy_of: str | None = None
    band_hz: float | None = None
    findings: dict[str, bool] = field(default_factory=dict, hash=False)
    columns: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def answers(self) -> list[str]:
        """Its class, or for each finding one of two classes, such as "AS" and "no AS"."""
        return [answer(*item) for item in self.findings.items()] or [self.label]

    def read(self) -> tuple[np.ndarray, int]:
        """Returns mono samples, and their rate in Hz."""
        if kept := self._kept():
            return kept.samples.copy(), kept.rate
        return read_audio(self.path, self.channel, rate=self.sample_rate)

    def load(self, sample_rate: int) -> np.ndarray:
        """Returns mono samples, resampled to `sample_rate` Hz."""
        blocks, rate = self._blocks()
        return np.concatenate(list(resample_blocks(blocks, rate, sample_rate)))

    def load_sound(self, sample_rate: int) -> np.ndarray:
        """Returns what `load` does, without the silent stretches."""
        blocks, rate = self._blocks()
        sound = keep_sound(blocks, find_sound(blocks, rate))
        resampled = [np.zeros(0, np.float32), *resample_held(sound, rate, sample_rate)]
        return without_silence(np.concatenate(resampled), sample_rate)

    def _blocks(self) -> tuple[Iterable[np.ndarray], int]:
        """Reads in blocks, so that a long file is never held at its own rate."""
        audio = self._kept() or open_audio(self.path, self.channel, rate=self.sample_rate)
        return [audio.samples] if isinstance(audio, KeptAudio) else audio, audio.rate

    def _kept(self) -> KeptAudio | None:
        is_own = self.kept and (self.kept.path, self.kept.channel) == (self.path, self.channel)
        return self.kept if is_own else None


@dataclass(frozen=True)
class Dataset:
    """What `load_dataset` returns.

    Attributes
    ----------
    location
        The folder or manifest that was read.
    layout
        The name of the layout that was detected.
    recordings
        The recordings, in the order of their names.
    classes
        The distinct labels, sorted; or else the findings.
    findings
        Those of which a recording may have several. Empty if each has one class.
    too_rare
        The findings with too few groups that have them, or that lack them, to be scored.
    unit
        What a label belongs to.
    class_costs
        The weight of each class in the set's own scoring rule, if it has one.
    warnings
        The audit's warnings, and what was guessed or left out.
    options
        The keywords with which to load the data again.
    unused
        Every recording and table that was found and left out.
    unlabelled
        Recordings that have no label, outside the user's test split; their `label` is "". Each is
        in the group of its patient's labelled recordings, or else in a new one. Copies of labelled
        recordings are not among them.
    label_column
        The name of the manifest's column of labels, which may say what `1` means; or else "label".
    """

    location: Path
    layout: str
    recordings: tuple[Recording, ...]
    unit: Literal["recording", "patient"] = "recording"
    class_costs: dict[str, float] | None = None
    warnings: tuple[Notice, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    unlabelled: tuple[Recording, ...] = ()
    findings: tuple[str, ...] = ()
    label_column: str = "label"

    @cached_property
    def classes(self) -> tuple[str, ...]:
        return self.findings or tuple(sorted({recording.label for recording in self.recordings}))

    @cached_property
    def too_rare(self) -> tuple[str, ...]:
        groups = Counter(a for a, _ in {(a, r.group) for r in self.recordings for a in r.answers})
        return tuple(
            name
            for name in self.findings
            if min(groups[answer(name, yes)] for yes in (False, True)) < FEWEST_GROUPS
        )

    @cached_property
    def scored_answers(self) -> tuple[str, ...]:
        """What every part of a split needs some of."""
        scored = (name for name in self.findings if name not in self.too_rare)
        both = tuple(answer(name, yes) for name in scored for yes in (True, False))
        return both if self.findings else self.classes

    def questions(self) -> list["Dataset"]:
        """Gives a data set of two classes for each finding that can be scored, or else itself."""
        return [self._asking(name) for name in self.findings if name not in self.too_rare] or [self]

    def _asking(self, name: str) -> "Dataset":
        examined = (r for r in self.recordings if name in r.findings)
        asked = (replace(r, label=answer(name, r.findings[name]), findings={}) for r in examined)
        return replace(self, recordings=tuple(asked), findings=())
