"""`predict`, for both pcgsearch and a bundle's run.py. Heavy imports wait until it runs."""

import argparse
import filecmp
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .errors import InputError, PcgError, explain

if TYPE_CHECKING:
    from .inference.exported import ExportedModel
    from .inference.prediction import Prediction

HELP = "classify recordings, or live audio on standard input"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="audio files, or - for a stream")
    parser.add_argument("--json", action="store_true", help="print JSON; for a stream, a line each")
    parser.add_argument(
        "--patient", action="store_true", help="the files are of one patient: give one answer"
    )
    parser.add_argument(
        "--channel", metavar="N", help="use only this channel, counted from 1; default: mix them"
    )
    add_check_option(parser)
    stream = parser.add_argument_group("streams", "A WAV header overrides the first three.")
    stream.add_argument(
        "--rate",
        type=int,
        metavar="HZ",
        help="sample rate of raw PCM, or of a text file without times",
    )
    stream.add_argument(
        "--channels", type=int, default=1, metavar="N", help="channels of raw PCM (default: 1)"
    )
    stream.add_argument(
        "--format",
        type=str.upper,
        choices=("U8", "S16_LE", "S24_LE", "S24_3LE", "S32_LE", "FLOAT_LE", "FLOAT64_LE"),
        default="S16_LE",
        help="sample format of raw PCM (default: S16_LE)",
    )
    stream.add_argument(
        "--span",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="each answer covers up to this much of the latest audio (default: 10)",
    )


def add_check_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-heartbeat-check",
        dest="heartbeat_check",
        action="store_false",
        help="give any sound a label, even where no heartbeat is heard",
    )


def run(args: argparse.Namespace) -> int:
    from .bundle import load_model

    model = load_model(args.bundle, heartbeat_check=args.heartbeat_check)
    if model.knows_patients and not model.info.decision.has_both_uses and not args.patient:
        _warn(
            str(args.bundle),
            "its thresholds were fitted for a patient's pooled recordings, and may miss more "
            "findings in a single one; use --patient, or `pcgsearch calibrate` to fit both",
        )
    if "-" in args.files:
        if len(args.files) > 1 or args.patient:
            raise InputError("- reads one stream; give it no other FILE and no --patient")
        _predict_stream(model, args)
        return 0
    if args.patient and not model.knows_patients:
        raise InputError(
            f"{args.bundle} was trained and scored on recordings, not patients; drop --patient"
        )
    return _predict_files(model, args)


def _predict_files(model: "ExportedModel", args: argparse.Namespace) -> int:
    rows: list[dict[str, Any]] = []
    predictions: dict[str, Prediction] = {}
    for path in args.files:
        try:
            prediction = model.predict(path, channel=args.channel, rate=args.rate)
        except Exception as error:  # whatever a decoder makes of one file, the others go on
            foreseen = isinstance(error, PcgError | OSError)
            message = str(error) if foreseen else f"{path}: cannot be classified ({explain(error)})"
            print(f"pcgsearch: {printable(message)}", file=sys.stderr)
            failure = {"status": "error", "error": message}
            rows.append(
                json_row(model, {"path": path, "label": None, "probabilities": {}, **failure})
            )
            continue
        for warning in prediction.warnings:
            _warn(path, warning)
        earlier = predictions if args.patient else ()
        if twin := next((one for one in earlier if filecmp.cmp(one, path, shallow=False)), None):
            _warn(path, f"it is the same recording as {twin}, and counts once")
        else:
            predictions[path] = prediction
        rows.append(json_row(model, {"path": path, **prediction.to_json()}))
        if not args.json:
            print(_line(path, prediction), flush=True)
    if args.patient:
        pooled = model.pool(predictions.values())
        used = sum(prediction.label is not None for prediction in predictions.values())
        if args.json:
            print(json.dumps(json_row(model, {**pooled.to_json(), "recordings": rows}), indent=2))
        else:
            print(_line(f"patient, from {used} of {len(rows)} recordings", pooled))
    elif args.json:
        print(json.dumps(rows, indent=2))
    return 2 if any(row["status"] == "error" for row in rows) else 0


def _predict_stream(model: "ExportedModel", args: argparse.Namespace) -> None:
    from .audio import PcmFormat, open_pcm
    from .inference.stream import follow

    if not 0 <= args.span <= 3600:
        raise InputError(f"--span {args.span:g} is out of range; give 0 to 3600 seconds")
    if sys.stdin.isatty():
        raise InputError("- reads audio from a pipe, as in `arecord -f S16_LE -r 16000 | ...`")
    raw = None if args.rate is None else PcmFormat(args.rate, args.channels, args.format)
    audio = open_pcm(sys.stdin.buffer, raw, args.channel)
    shown: set[str] = set()

    def warn_once(warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in shown:
                shown.add(warning)
                _warn("standard input", warning)

    answered = False
    for seconds, answer in follow(model, audio, audio.rate, span=args.span):
        # The reader's list grows as it learns more of the stream.
        prediction, answered = replace(answer, warnings=(*audio.warnings, *answer.warnings)), True
        warn_once(prediction.warnings)
        if args.json:
            row = json_row(model, {"seconds": round(seconds, 3), **prediction.to_json()})
            print(json.dumps(row), flush=True)
        else:
            print(_line(f"{seconds:7.1f} s", prediction), flush=True)
    warn_once(audio.warnings)
    if not answered:
        raise InputError("standard input holds no samples; check that the recorder is running")


def json_row(model: "ExportedModel", fields: dict[str, Any]) -> dict[str, Any]:
    """Without an answer, `findings` is null: an empty list would say that there are none."""
    if model.info.decision.has_findings:
        return fields | {"findings": fields.get("findings")}
    return fields


def _warn(subject: str, warning: str) -> None:
    print(printable(f"pcgsearch: warning: {subject}: {warning}"), file=sys.stderr)


def _line(subject: str, prediction: "Prediction") -> str:
    from .inference.prediction import NO_SIGNAL

    flags = f"  FLAGGED: {', '.join(prediction.faults)}" if prediction.faults else ""
    if prediction.label is None:
        return printable(f"{subject}: {NO_SIGNAL} ({prediction.reason}){flags}")
    ranked = sorted(prediction.probabilities.items(), key=lambda item: -item[1])
    line = f"{subject}: {prediction.label}  ({', '.join(f'{c} {p:.3f}' for c, p in ranked)})"
    if prediction.heart_rate:
        line += f"  {prediction.heart_rate:.0f} beats/min"
    if refused := prediction.refused_windows:
        line += f"  no heartbeat in {refused} of {refused + prediction.windows} windows"
    if prediction.unsegmented_windows:
        line += (
            f"  no heart cycle found in {prediction.unsegmented_windows} of "
            f"{prediction.windows} windows; the whole window was used"
        )
    return printable(line + flags)


def printable(text: str) -> str:
    """Escapes control characters, which a terminal would obey, and undecodable file names."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
