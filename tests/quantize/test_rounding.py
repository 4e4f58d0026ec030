from dataclasses import replace

import numpy as np
import pytest

from qrstkit import load_model
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.quantize.bundling import quantize
from qrstkit.quantize.rounding import rounded_weights
from qrstkit.train.bundled import float_network_of
from qrstkit.train.data.beats import simulate
from qrstkit.train.data.examples import examples_of
from qrstkit.train.run import Run


def test_weights_land_on_the_steps_of_int8_and_their_errors_cancel():
    generator = np.random.default_rng(0)
    features = generator.normal(size=(500, 6)) @ generator.normal(size=(6, 40))
    weights = generator.normal(size=(40, 8))
    weights[17, 3] = -12.7
    rounded = rounded_weights(weights, features)
    assert rounded == pytest.approx(rounded.round(1), abs=1e-9)
    assert rounded.min() == pytest.approx(-12.7)
    plain, ours = (np.std(features @ (w - weights)) for w in (weights.round(1), rounded))
    assert ours < 0.6 * plain


def test_inputs_that_never_vary_leave_the_weights_to_the_converter():
    weights = np.random.default_rng(0).normal(size=(4, 2))
    assert np.array_equal(rounded_weights(weights, np.ones((9, 4))), weights)


def test_a_deep_network_loses_less_to_int8_and_keeps_its_float_weights():
    pytest.importorskip("tensorflow")
    shipped = load_model("four-lead-v2")
    hearts = (synthetic_ecg(seed, angle_deg=10 + 2 * seed).recording for seed in range(80))
    examples = [example for heart in hearts for example in examples_of(heart, shipped.leads)]
    inputs = simulate(examples, shipped.constants).inputs(shipped.constants, wearer=False)
    run = Run(
        shipped.leads, shipped.constants, float_network_of(shipped), inputs, shipped.training, ()
    )
    ours, plain = quantize(run), quantize(replace(run, training={}))
    assert ours.float_weights == plain.float_weights
    moved = [bundle.scores["int8_against_float_deg"]["mean"] for bundle in (ours, plain)]
    assert moved[0] < 0.85 * moved[1]
