"""Describes what programs can rely on.

To print a release's tests/stored/surface-N.json, run it with three arguments: the run of the
`searched` fixture, a bundle exported from that run, and its manifest. PCGSEARCH_KEEP_FIXTURES keeps
the run and the manifest.
"""

import argparse
import dataclasses
import inspect
import json
import sys

import pcgsearch
from commands import as_json
from pcgsearch.cgp import CGPANNClassifier
from pcgsearch.cli.main import build_parser
from pcgsearch.spaces.config import default_config


def commands():
    (group,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {name: _arguments(parser) for name, parser in group.choices.items()}


def _arguments(parser):
    flags = {
        flag: {"nargs": a.nargs, "required": a.required, "choices": dict.fromkeys(a.choices or ())}
        for a in parser._actions
        for flag in a.option_strings
    }
    positional = [[a.metavar, a.nargs] for a in parser._actions if not a.option_strings]
    return {"flags": flags, "positional": positional}


def signatures(bundle):
    named = {name: getattr(pcgsearch, name) for name in pcgsearch.__all__}
    named["CGPANNClassifier"] = CGPANNClassifier
    named["ExportedModel"] = type(pcgsearch.load_model(bundle))
    found = {}
    for name, value in named.items():
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = dict.fromkeys(base.__name__ for base in value.__mro__)
            continue
        if name != "ExportedModel":
            found[name] = parameters(value)
        for method, function in vars(value).items():
            if inspect.isfunction(function) and not method.startswith(("_", "set_")):
                found[f"{name}.{method}"] = parameters(function)
    return found


def parameters(function):
    return {
        name: {
            "place": None if p.kind is p.KEYWORD_ONLY else place,
            "default": "required" if p.default is p.empty else repr(p.default),
        }
        for place, (name, p) in enumerate(inspect.signature(function).parameters.items())
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def attributes(run, bundle, data):
    model, dataset = pcgsearch.load_model(bundle), pcgsearch.load_dataset(data)
    summary = pcgsearch.open_run(run)
    values = {
        "dataset": dataset,
        "recording": dataset.recordings[0],
        "run": summary,
        "front member": summary.front[0],
        "prediction": model.predict(dataset.recordings[0].path),
    }
    return {
        name: dict.fromkeys(f.name for f in dataclasses.fields(value) if f.name[0] != "_")
        for name, value in values.items()
    }


def json_keys(run, bundle, data):
    def keys(value):
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return keys(value[0])
        if not isinstance(value, dict):
            return None
        by_data = ("classes", "probabilities", "sources", "sample_rates", "spec", "versions")
        return {
            key: None if key in by_data or key.endswith("per_class") else keys(item)
            for key, item in value.items()
        }

    recording = pcgsearch.load_dataset(data).recordings[0].path
    with open(f"{bundle}/model.json", encoding="utf-8") as manifest:
        return {
            "model.json": keys(json.load(manifest)),
            "front": keys(as_json("front", run)),
            "inspect": keys(as_json("inspect", data)),
            "evaluate": keys(as_json("evaluate", bundle, data)),
            "predict": keys(as_json("predict", bundle, recording)),
        }


def surface(run, bundle, data):
    return {
        "commands": commands(),
        "signatures": signatures(bundle),
        "attributes": attributes(run, bundle, data),
        "json": json_keys(run, bundle, data),
        "config": default_config().splitlines(),
    }


if __name__ == "__main__":
    parts = (f'"{k}": {json.dumps(v)}' for k, v in surface(*sys.argv[1:]).items())
    print("{\n" + ",\n".join(parts) + "\n}")
