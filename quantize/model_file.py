"""A bundle from whatever `qrstkit quantize` takes: a run, a Keras file or a `.tflite`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.int8.tflite_graph import UnsupportedModelError
from ..ecg.errors import FileError, QrstkitError
from ..ecg.leads import parse_leads
from ..ecg.runtime.batch import PathLike, Recordings, as_batch
from ..ecg.runtime.progress import Progress, no_progress
from ..train.data.folds import without_test_folds
from ..train.run import Run, load_run
from . import own_model
from .bundling import ROUNDING_SCORE, quantize
from .inputs import inputs_of
from .sensitivity import layer_losses

#: A mean change of the angle by int8 that earns a warning. It is under 1° for the shipped models.
NOTABLE_MOVE_DEG = 2.0
#: Enough recordings to set the int8 ranges of a Keras model.
_RANGE_RECORDINGS = 500

_log = logging.getLogger(__name__)


def quantize_file(
    source: Run | PathLike,
    leads: str | Sequence[str] | None = None,
    *,
    data: Recordings | None = None,
    front_end: str = "",
    allow_test_folds: bool = False,
    progress: Progress = no_progress,
) -> Bundle:
    """Quantise a trained network to int8, and make a bundle of it.

    If int8 moves the angle by more than NOTABLE_MOVE_DEG on average, a warning is logged. It names
    the layer that loses most, as does `scores["int8_against_float_deg"]["worst_layer"]`.

    Args:
        source: A run or its folder, a `.keras` or `.h5` file, or an integer `.tflite`.
        leads: The leads that a Keras or TFLite model takes, such as `"I,II,V2"`.
        data: Recordings that set the int8 ranges of a Keras model. By default, synthetic ECGs.
        front_end: The analogue filters that a Keras or TFLite model was trained behind.
        allow_test_folds: Let PTB-XL's folds 9 and 10 set the ranges too.
        progress: Told of the pass over `data`.

    Raises:
        FileError: `source` cannot be read, or has a layer, which it names, that cannot be run.
        QrstkitError: The arguments do not suit `source`, or `data` has no usable window.
    """
    if isinstance(source, Run):
        if leads or data or front_end:
            raise QrstkitError(
                "a run knows its leads, data and front end. Leave those options out."
            )
        bundle = quantize(source)
        from ..train.networks.keras_graph import to_keras

        return _with_worst_layer(bundle, to_keras(source.network), source.inputs)
    try:
        if kind := own_model.kind_of(source):
            if not leads:
                raise FileError(
                    source, "does not say which leads it takes. Give them, as in --leads I,II,V2."
                )
            names = parse_leads(leads if isinstance(leads, str) else ",".join(leads))
            pipeline = Bundle(names, front_end=front_end)
            if kind == "tflite":
                return own_model.bundle_tflite(Path(source).read_bytes(), pipeline)
            model = own_model.load_keras(source)
            own_model.check_keras(model, pipeline)
            samples = _samples(model, pipeline, data, allow_test_folds, progress)
            bundle = own_model.bundle_keras(model, pipeline, samples)
            return _with_worst_layer(bundle, model, own_model.stacked(samples))

        return quantize_file(load_run(source), leads, data=data, front_end=front_end)
    except UnsupportedModelError as error:
        raise FileError(source, f"{error}.") from error


def _samples(
    model: Any,
    pipeline: Bundle,
    data: Recordings | None,
    allow_test_folds: bool,
    progress: Progress,
) -> list[tuple[NDArray[np.int8], ...]]:
    job = partial(inputs_of, pipeline=pipeline, context_size=own_model.context_size(model))
    if not data:
        _log.warning(
            "with no --data, synthetic ECGs set the int8 ranges. Real ones give a better model."
        )
        return [sample for ecg in own_model.stand_in_recordings() for sample in job(ecg)]
    batch = as_batch(data, progress)
    batch.paths = batch.paths if allow_test_folds else without_test_folds(batch.paths)
    batch.paths = batch.paths[:_RANGE_RECORDINGS]
    samples = [sample for some in batch.run("Simulating", job) for sample in some]
    batch.raise_if_all_failed()
    return samples


def _with_worst_layer(bundle: Bundle, model: Any, inputs: Sequence[NDArray[np.int8]]) -> Bundle:
    """Warn, and name the layer that loses most, if int8 moves the angle far."""
    from .convert import keras_name, real_inputs, to_float

    moved = bundle.scores[ROUNDING_SCORE]
    if moved["mean"] <= NOTABLE_MOVE_DEG:
        return bundle
    assert bundle.tflite is not None
    losses = layer_losses(bundle.tflite, to_float(model), real_inputs(model, inputs))
    worst = max(losses, key=lambda loss: loss.angle_deg)
    name = keras_name(model, worst.layer)
    _log.warning(
        "int8 moves the angle by %.1f° on average from the float model's. Layer '%s' loses most "
        "(%.1f° alone). Its channels share one int8 scale: train it so that they have similar "
        "ranges, for example with batch normalisation after it.",
        moved["mean"],
        name,
        worst.angle_deg,
    )
    return replace(bundle, scores={**bundle.scores, ROUNDING_SCORE: moved | {"worst_layer": name}})
