import numpy as np
import pytest

from pcgsearch.models.logistic import fit_logistic


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("c", [0.001, 0.03, 0.3])
def test_c_weighs_the_loss_against_the_squared_coefficients(c):
    rng = np.random.default_rng(0)
    inputs, weights = rng.normal(size=(60, 4)), rng.uniform(0.5, 1.5, 60)
    labels = (inputs[:, 0] + rng.normal(size=60) > 0).astype(int)
    model = fit_logistic(inputs, labels, weights, c)
    errors = labels - model.predict_proba(inputs)[:, 1]
    # Where the gradient of c * loss + |coefficients|^2 / 2 is zero.
    np.testing.assert_allclose(model.coef_[0], c * (weights * errors) @ inputs, atol=0.1 * c)
