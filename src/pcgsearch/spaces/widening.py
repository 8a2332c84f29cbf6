"""What a long search adds to the space: settings that are too slow to try in a short one."""

from dataclasses import replace

from pcgsearch.models.parameters import Choice, Parameter

# More values for a choice, or a range's new upper end.
WIDER: dict[str, tuple[float, ...]] = {
    "window_s": (8.0,),
    "n_mels": (32, 40),
    "cnn.width": (64, 96),
    "cnn.kernel": (9,),
    "lstm.width": (80,),
    "lstm.time_steps": (48,),
    "inception.width": (64, 96),
    "inception.depth": (4,),
    "inception_lstm.units": (64,),
    "resnet.width": (24,),
    "wavecnn.width": (48,),
}


def widened(parameter: Parameter, more: tuple[float, ...]) -> Parameter:
    if isinstance(parameter, Choice):
        return parameter.among((*parameter.values, *more))
    return replace(parameter, high=max(parameter.high, *more))
