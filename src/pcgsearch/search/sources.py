"""How the winner does on each source, and on a source that it has never heard."""

from functools import lru_cache

import numpy as np

from pcgsearch.results.metrics import Judged
from pcgsearch.results.records import SourceCheck, SourceScore, Trial
from pcgsearch.results.run import Run
from pcgsearch.search.session import Session

MOST_SOURCES = 12  # each costs a fit; beyond this the largest are checked


@lru_cache(maxsize=1)
def source_folds(run: Run) -> dict[str, np.ndarray]:
    """The recordings of each source outside the test part; empty unless there are several."""
    development = run.development
    sources = np.array([run.inventory[index]["source"] or "" for index in development])
    names, counts = np.unique(sources[sources != ""], return_counts=True)
    largest = sorted(names[np.argsort(-counts, kind="stable")[:MOST_SOURCES]])
    return {str(name): development[sources == name] for name in largest if len(names) > 1}


def check_sources(session: Session, trial: Trial) -> SourceCheck:
    run, scorer = session.run, session.run.scorer
    labels, folds, development = scorer.labels, source_folds(run), run.development
    training = {
        name: development[~np.isin(labels.group[development], labels.group[held])]
        for name, held in folds.items()
    }
    names = [n for n in folds if len(np.unique(labels.label[training[n]])) == len(labels.classes)]
    jobs = [(trial, "hold_out", [trial.spec, training[name], folds[name]]) for name in names]
    out_of_fold = run.predictions(trial.number)
    unheard: dict[str, Judged] = {}
    for index, done in session.do_all(jobs):
        name = names[index]
        if done.error:
            session.progress.warn(f"the fit without source {name} failed: {done.error}")
            continue
        predictions = out_of_fold.copy()
        predictions[folds[name]] = done.result
        decision = scorer.fit_decision(out_of_fold, training[name])
        unheard[name] = scorer.judge(predictions, folds[name], decision)
    judged, score = run.cross_judged(trial.number), scorer.metric.score
    parts = {name: judged.where(np.isin(judged.recordings, held)) for name, held in folds.items()}
    sources = [
        SourceScore(
            source=name,
            count=len(part.labels),
            classes=len(np.unique(part.labels)),
            within=score(part),
            left_out=score(unheard[name]) if name in unheard else None,
        )
        for name, part in parts.items()
        if len(part.labels)
    ]
    pooled = score(Judged.joined(list(unheard.values()))) if unheard else None
    return SourceCheck(trial=trial.number, sources=sources, left_out_pooled=pooled)
