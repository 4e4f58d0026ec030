import math

import numpy as np
import pytest

from qrstkit.train.leads.plan import plan_fit, run_fit
from qrstkit.train.leads.search import search_settings
from qrstkit.train.leads.settings import NetworkSettings

pytest.importorskip("sklearn")


def test_the_search_closes_in_on_a_minimum_within_the_papers_bounds():
    def distance(settings):
        return abs(math.log10(settings.learning_rate / 0.003))

    trials = search_settings(
        lambda s: 10 + 30 * distance(s) ** 2, NetworkSettings(units=(8, 8)), 16
    )
    tried = [trial.settings for trial in trials[1:]]
    # Drawn at random, the median distance would be 0.5.
    assert np.median([distance(settings) for settings in tried[8:]]) < 0.2
    assert all(10 <= n <= 50 for s in tried for n in s.units)
    assert all(16 <= s.batch <= 32 and 0.9 <= s.beta1 <= 0.999 and s.beta2 < 1 for s in tried)


def test_the_best_trial_is_fitted_and_a_start_keeps_its_shape(patient):
    plan = plan_fit("lstm", ["I", "II"], personal=True, steps=3, trials=2)
    result = run_fit(plan, [patient])
    assert {trial.settings.units for trial in result.trials} == {plan.start.settings.units}
    assert result.model.settings == min(result.trials, key=lambda t: t.rmse_uv).settings
