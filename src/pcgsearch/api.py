"""The commands `search`, `export`, `evaluate`, `compare` and `calibrate`, for programs."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.options import data_keywords
from pcgsearch.export.fingerprints import read_fingerprints
from pcgsearch.results.summary import RunSummary, summarise_run
from pcgsearch.runtime.bundle import load_model
from pcgsearch.scoring.metrics import MetricName
from pcgsearch.spaces.spec import Target
from pcgsearch.workflows.calibrate import calibrate
from pcgsearch.workflows.compare import Comparison, compare
from pcgsearch.workflows.evaluate import EvaluationSummary, evaluate
from pcgsearch.workflows.export.entry import export
from pcgsearch.workflows.search.entry import Machines, search
from pcgsearch.workflows.search.options import given_limits, given_options
from pcgsearch.workflows.search.progress import show_progress

PathLike = str | os.PathLike[str]


def run_search(
    data: Dataset | PathLike,
    out: PathLike,
    *,
    budget: float | None = None,
    trials: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    families: Sequence[str] | None = None,
    config: PathLike | None = None,
    target: Target | None = None,
    strategy: Literal["evolve", "tpe", "random"] | None = None,
    max_latency: float | None = None,
    max_size: int | None = None,
    max_arena: int | None = None,
    metric: MetricName | None = None,
    folds: int | None = None,
    test_fraction: float | None = None,
    split: Literal["group", "source", "random"] | None = None,
    sensitivity: float | dict[str, float] | None = None,
    normal_class: str | None = None,
    robust: bool | None = None,
    encoder: bool | None = None,
    heartbeat_check: bool | None = None,
    address: str | None = None,
    workers: int | None = None,
    trial_timeout: float | None = None,
    device: str | None = None,
    device_python: str | None = None,
    path_column: str | Sequence[str] | None = None,
    label_column: str | None = None,
    patient_column: str | None = None,
    source_column: str | None = None,
    split_column: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    folder_levels: str | None = None,
    test_split: str | None = None,
    channel: int | str | None = None,
    patient_pattern: str | None = None,
    unit: Literal["recording", "patient"] | None = None,
    skip_bad: bool | None = None,
    label_pattern: str | None = None,
    label_files: str | None = None,
    rate: int | None = None,
    findings: str | Sequence[str] | None = None,
    cpu: str | None = None,
    ensemble: bool | None = None,
    winner: Literal["best", "fastest"] | None = None,
    input_rate: int | None = None,
    verbose: bool = True,
    within: str | None = None,
    from_run: PathLike | None = None,
) -> RunSummary:
    """Searches pipelines for the best trade between score and latency, as `pcgsearch search` does.

    An option left at None takes the command's default or, with `resume` or `from_run`, that run's.

    Parameters
    ----------
    data : path or Dataset
        A folder or manifest of labelled recordings, or what `load_dataset` returned.
    out : path
        The run folder to create or, with `resume`, to go on with.
    budget : float
        Seconds for the whole call. Without `trials`, the default is 600.
    trials : int
        Stop when the run holds this many trials.
    seed : int
        For splits, proposals and fits. The default is 0.
    resume : bool
        Go on with, or extend, the run in `out`.
    from_run : path
        An earlier run to update to changed data. Its test patients stay in the test part, its
        training patients stay out of it, and its winner and front are tried first.
    families : list of str
        The model families to search, such as ``["svm", "cnn"]``. The default is all.
    config : path
        A TOML file that shapes the search space.
    target : {"litert", "micro", "c", "python"}
        What will run the model. The default is LiteRT.
    cpu : str
        With the target "c", the emulated core that counts instructions, flash and RAM:
        "cortex-m4" (the default), "cortex-m7", "cortex-m33", "cortex-m0plus" or "rv32imc".
    input_rate : int
        With the target "c", the microphone's rate in Hz. Costs and limits then include the
        decimator, and an export takes this rate.
    strategy : {"evolve", "tpe", "random"}
        How candidates are proposed. The default is evolution.
    max_latency : float
        Microseconds per second of audio that the winner may take.
    max_size, max_arena : int
        Bytes of the winner's file, and of its working memory in TFLite Micro. With the target
        "c", bytes of flash and of RAM.
    metric : str
        The score to raise; see docs/scores.md. The default follows from the data.
    folds : int
        Of the cross-validation. The default is 5.
    test_fraction : float
        The share of the data that is locked away for the test. The default is 0.2.
    split : {"group", "source", "random"}
        What each fold leaves out. The default is groups of patients; random folds leak.
    sensitivity : float or dict
        Set thresholds to flag this share, from 0 to 1, of what is not normal, or of each finding.
        A dict gives findings their own.
    normal_class : str
        The label without a finding. The default is recognised by its name.
    robust : bool
        Train with simulated stethoscopes, and also score under other simulated distortions.
    encoder : bool
        False leaves out the pretrained encoder. So does data that it was trained on.
    ensemble : bool
        False leaves out the ensemble of the best trials.
    winner : {"best", "fastest"}
        The best rating (the default), or the fastest within one standard error of it.
    heartbeat_check : bool
        False exports models that label any sound, and not only heartbeats.
    address : str
        Join this Ray cluster. The default starts one on this machine.
    workers : int
        The default is one for each core.
    trial_timeout : float
        Seconds that one trial may take.
    device, device_python : str
        A command prefix, such as ``"ssh pi@host"``, through which models are timed, and the
        path of Python there.
    path_column, label_column, patient_column, source_column, split_column, encoding, sheet
        How to read a manifest, as for `load_dataset`.
    folder_levels, test_split, channel, patient_pattern, unit, skip_bad
        As for `load_dataset`.
    label_pattern, label_files, rate, findings, within
        As for `load_dataset`.
    verbose : bool
        Show progress and the audit's warnings on standard error. Either way, the messages also
        go to the logger ``pcgsearch``.

    Returns
    -------
    RunSummary
        What `open_run` returns: the front, the winner and counts of trials.

    Raises
    ------
    InputError
        If the data or an option is wrong.
    PcgError
        If no candidate gave a model within the limits.

    Examples
    --------
    >>> run = pcgsearch.run_search("recordings/", "run", budget=300, families=["svm", "cnn"])
    >>> for member in run.front:
    ...     print(member.family, member.cv_score, member.latency_us_per_s)
    """
    data_options = data_keywords(locals())
    options = {
        "budget": budget,
        "trials": trials,
        "seed": seed,
        "target": target,
        "cpu": cpu,
        "input_rate": input_rate,
        "ensemble": ensemble,
        "winner": winner,
        "strategy": strategy,
        "max_latency": max_latency,
        "max_size": max_size,
        "max_arena": max_arena,
        "metric": metric,
        "folds": folds,
        "test_fraction": test_fraction,
        "split": split,
        "sensitivity": sensitivity,
        "normal_class": normal_class,
        "robust": robust,
        "encoder": encoder,
        "heartbeat_check": heartbeat_check,
        "trial_timeout": trial_timeout,
    }
    with show_progress(verbose) as on_update:
        run = search(
            _dataset_or_path(data),
            Path(out),
            given_options(options, families, Path(config) if config else None),
            data_options=data_options,
            machines=Machines(address, workers, device, device_python),
            resume=resume,
            from_run=Path(from_run) if from_run else None,
            on_update=on_update,
        )
    return summarise_run(run)


def export_bundle(
    run: PathLike,
    out: PathLike,
    *,
    trial: int | None = None,
    max_latency: float | None = None,
    max_size: int | None = None,
    int8: bool = False,
    data: PathLike | None = None,
    target: Literal["c"] | None = None,
    cpu: str | None = None,
    max_arena: int | None = None,
    c_name: str | None = None,
    c_heartbeat_check: bool = False,
    all_data: bool = False,
    threshold: float | dict[str, float] | None = None,
    heartbeat_check: bool = True,
    input_rate: int | None = None,
    fingerprints: bool = True,
    web: bool = False,
) -> Path:
    """Writes a run's winner as a bundle that stands alone, as `pcgsearch export` does.

    Parameters
    ----------
    run : path
        The folder of a search.
    out : path
        The bundle's folder, which must be new or empty.
    trial : int
        Export this trial instead. One that is off the front is refitted.
    max_latency : float
        Export the best score within this many microseconds per second of audio.
    max_size : int
        Export the best score whose file, or whose C code's flash, has at most this many bytes.
    max_arena : int
        The same for the C code's RAM, or for the arena in TFLite Micro.
    int8 : bool
        Quantise the network, and score the result.
    data : path
        Where the recordings are now, if they are needed and have moved.
    target : str
        "c" adds plain C for microcontrollers, which a search for that target does by itself.
    cpu : str
        The emulated core that counts the C code. The default is the search's, or "cortex-m4".
    c_name : str
        The prefix of the C code's files, functions and macros. The default is "pcg".
    c_heartbeat_check : bool
        Put the large heartbeat check into the C code, in place of the small one.
    heartbeat_check : bool
        False leaves the heartbeat check out, so that any sound gets a label.
    input_rate : int
        The microphone's rate in Hz, which the C code then takes through a decimator. The default
        is the search's.
    web : bool
        Add the model for browsers and Node, in web/. It needs the extra `pcgsearch[web]`.
    all_data : bool
        Refit the pipeline on every recording, the test part included.
    threshold : float or dict
        Flag a finding from this probability, where 0.5 is the search's own threshold. A dict
        gives findings their own.
    fingerprints : bool
        False leaves out the fingerprints by which the bundle knows its training recordings.

    Returns
    -------
    Path
        `out`, for `load_model`.

    Examples
    --------
    >>> bundle = pcgsearch.export_bundle("run", "bundle", max_size=64_000)
    >>> pcgsearch.load_model(bundle).predict("recording.wav").label
    """
    limits = given_limits(max_latency=max_latency, max_size=max_size, max_arena=max_arena)
    moved_to = Path(data) if data else None
    export(
        Path(run),
        Path(out),
        trial=trial,
        limits=limits,
        int8=int8,
        data=moved_to,
        target=target,
        cpu=cpu,
        c_name=c_name,
        c_heartbeat_check=c_heartbeat_check,
        all_data=all_data,
        threshold=threshold,
        heartbeat_check=heartbeat_check,
        input_rate=input_rate,
        fingerprints=fingerprints,
        web=web,
    )
    return Path(out)


def evaluate_bundle(
    bundle: PathLike,
    data: Dataset | PathLike,
    *,
    class_map: Mapping[str, str | None] | None = None,
    heartbeat_check: bool = True,
    by: str | Sequence[str] = (),
    predictions: PathLike | None = None,
    **data_options: Any,
) -> EvaluationSummary:
    """Scores a bundle on labelled recordings, as `pcgsearch evaluate` does.

    Parameters
    ----------
    bundle : path
        The folder of an export.
    data : path or Dataset
        A folder or manifest of labelled recordings, or what `load_dataset` returned.
    class_map : dict
        From labels of the data to classes of the bundle. None leaves that label out.
    heartbeat_check : bool
        False gives any sound a label.
    by : str or list of str
        Columns of the manifest, or "source" or "label", whose values are also scored apart.
    predictions : path
        A CSV file for each case's prediction, with the likely wrong labels first.
    **data_options
        Keywords of `load_dataset`.

    Returns
    -------
    EvaluationSummary
        The fields of `pcgsearch evaluate --json`.

    Examples
    --------
    >>> found = pcgsearch.evaluate_bundle("bundle", "other/", class_map={"healthy": "normal"})
    >>> found.score, found.interval, found.refused_by_class
    """
    model = load_model(bundle, heartbeat_check=heartbeat_check)
    return evaluate(
        model,
        _dataset_or_path(data),
        data_options,
        _pairs(class_map),
        by=[by] if isinstance(by, str) else by,
        table=Path(predictions) if predictions else None,
        fingerprints=read_fingerprints(Path(bundle)),
    ).summary()


def compare_bundles(
    old: PathLike,
    new: PathLike,
    data: Dataset | PathLike,
    *,
    no_worse_than: float | None = None,
    class_map: Mapping[str, str | None] | None = None,
    heartbeat_check: bool = True,
    **data_options: Any,
) -> Comparison:
    """Scores two bundles on the cases that neither has heard, as `pcgsearch compare` does.

    Parameters
    ----------
    old, new : path
        The folders of two exports with the same classes.
    data : path or Dataset
        Labelled recordings. Give all that you have: the old ones show which patients were heard.
    no_worse_than : float
        How much lower the new score may be, for the result's `no_worse`.
    class_map, heartbeat_check, **data_options
        As for `evaluate_bundle`.

    Returns
    -------
    Comparison
        The fields of `pcgsearch compare --json`.

    Raises
    ------
    InputError
        If too few cases are left, or the data or a bundle is wrong.

    Examples
    --------
    >>> found = pcgsearch.compare_bundles("may", "june", "recordings/", no_worse_than=0.05)
    >>> found.difference, found.interval, found.no_worse
    """
    bundles, names = (Path(old), Path(new)), _pairs(class_map)
    found = _dataset_or_path(data)
    return compare(bundles, found, data_options, names, no_worse_than, heartbeat_check)


def calibrate_bundle(
    bundle: PathLike,
    data: Dataset | PathLike,
    out: PathLike,
    *,
    sensitivity: float | dict[str, float] | None = None,
    normal_class: str | None = None,
    class_map: Mapping[str, str | None] | None = None,
    fingerprints: bool = True,
    **data_options: Any,
) -> Path:
    """Refits a bundle's thresholds on your own recordings, as `pcgsearch calibrate` does.

    Parameters
    ----------
    bundle : path
        The folder of an export. It is not changed.
    data : path or Dataset
        Labelled recordings from your own device.
    out : path
        The new bundle's folder, which must be new or empty.
    sensitivity : float
        Flag this share, from 0 to 1, of what is not normal. The default is the bundle's.
    normal_class : str
        The class without a finding. The default is the bundle's.
    class_map : dict
        From labels of the data to classes of the bundle. None leaves that label out.
    fingerprints : bool
        False leaves out the bundle's fingerprints, to which these recordings' are otherwise added.
    **data_options
        Keywords of `load_dataset`.

    Returns
    -------
    Path
        `out`, for `load_model`. The notes on its card give the scores before and after.

    Examples
    --------
    >>> mine = pcgsearch.calibrate_bundle("bundle", "my-device/", "my-bundle", sensitivity=0.9)
    >>> print(pcgsearch.load_model(mine).card["notes"][0])
    """
    found, names = _dataset_or_path(data), _pairs(class_map)
    calibrate(
        Path(bundle), found, Path(out), data_options, names, sensitivity, normal_class, fingerprints
    )
    return Path(out)


def _dataset_or_path(data: Dataset | PathLike) -> Dataset | Path:
    return data if isinstance(data, Dataset) else Path(data)


def _pairs(class_map: Mapping[str, str | None] | None) -> list[str]:
    return [f"{label}={'' if name is None else name}" for label, name in (class_map or {}).items()]
