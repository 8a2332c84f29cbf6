"""The device's end of remote timing: a line of JSON in, a line of JSON out."""

import base64
import json
from dataclasses import asdict
from typing import Any, BinaryIO

from .info import ModelInfo
from .timing import hardware_name, open_for_timing, time_models

MARK = b"pcgsearch-reply "  # tells replies from whatever a login script prints


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Answers until the host closes the connection."""

    def reply(**fields: Any) -> None:
        replies.write(b"\n" + MARK + json.dumps(fields).encode() + b"\n")
        replies.flush()

    reply(hardware=hardware_name())
    for line in requests:
        request = json.loads(line)
        try:
            models = [
                open_for_timing(
                    base64.b64decode(model["content"]), ModelInfo.from_json(model["info"])
                )
                for model in request["models"]
            ]
            timings = time_models(models, seconds=request["seconds"])
        except Exception as error:  # one model that cannot run here must not end the session
            reply(error=f"{type(error).__name__}: {error}")
        else:
            reply(timings=[asdict(timing) for timing in timings])
