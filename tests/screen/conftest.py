from dataclasses import replace

import pytest

from pcgsearch.runtime.inference.decision import Decision, Rule
from screening import serving
from tiny_bundles import INFO, check_network, make_bundle


def findings(*odds):
    return Decision(tuple(Rule((1.0, w), 0, (1.0, 0.8 * w), 0.75) for w in odds), has_findings=True)


def scored(score):
    rates = {"sensitivity": 0.8, "specificity": 0.7}
    return {"score": score, "interval": (0.6, 0.99), "metrics": rates}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A sound model, its twin, its opposite, one with five awkward classes and no heartbeat check,
    one that pools a patient's recordings, and two of findings.
    """
    folder = tmp_path_factory.mktemp("bundles")
    five = ("<b>AS</b>", "mitral regurgitation", "MS", "MVP", "정상")
    infos = {
        "sound": INFO,
        "twin": INFO,
        "opposite": replace(INFO, classes=INFO.classes[::-1]),
        "five": replace(INFO, classes=five, decision=Decision.even(5)),
        "patients": replace(INFO, decision=Decision((Rule((1.5, 1.0), 1, (1.1, 1.0), 0.5),))),
        "valves": replace(
            INFO, classes=("AS", "<i>AR</i>", "MR", "MS"), decision=findings(4, 9, 0.1, 0.1)
        ),
        "fewer": replace(INFO, classes=("AS", "MR", "TR"), decision=findings(0.01, 0.1, 0.1)),
    }
    cv = {"AS": scored(0.93), "<i>AR</i>": None, "MR": scored(0.81), "MS": scored(0.72)}
    cards = {"valves": {"cv_findings": cv, "test_findings": cv | {"AS": scored(0.9), "MS": None}}}
    cards["patients"] = {"normal_class": "normal"}
    bundles = [
        str(
            make_bundle(
                folder / name,
                info,
                None if name == "five" else check_network(),
                **cards.get(name, {}),
            )
        )
        for name, info in infos.items()
    ]
    with serving(bundles) as server:
        yield server
