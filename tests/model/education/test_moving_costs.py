import numpy as np
import pandas as pd
import pytest

from model.education._gravity import fit_gravity, flow_utility, period_flows
from model.education._states import costs_by_degree, kim_table, pooled_costs
from results._education.costs import estimate_elasticities
from tests.helpers import REFERENCE


def test_built_in_costs_match_the_reference():
    expected, codes = pd.read_csv(REFERENCE / "reference_moving_costs.csv"), list(kim_table()[0])
    for name, ours in zip(
        ("pooled", "noncollege", "college"), (pooled_costs(), *costs_by_degree(pooled_costs())), strict=True
    ):
        np.testing.assert_allclose(
            ours, expected.pivot(index="origin", columns="destination", values=name).loc[codes, codes], atol=2e-6
        )


def made_up_costs(random, n):
    cost = np.triu(random.uniform(2, 5, (n, n)), 1)
    return cost + cost.T


def test_ppml_recovers_costs_and_elasticity():
    """Exact flows of movers who live for ever, one period being five windows."""
    random, n, windows, beta, elasticity = np.random.default_rng(0), 8, 12, 0.9, 0.617
    cost, felicity = (
        made_up_costs(random, n),
        np.cumsum(random.normal(0, 0.1, (windows + 5, n)), axis=0) + random.normal(0, 0.5, n),
    )
    option, flows = np.zeros((windows + 5, n)), np.empty((windows, n, n))
    for t in reversed(range(windows)):
        odds = np.exp(beta * (elasticity * felicity[t + 5] + option[t + 5]) - cost)
        option[t], flows[t] = (
            np.log(odds.sum(axis=1)),
            random.uniform(1, 3, (n, 1)) * odds / odds.sum(axis=1, keepdims=True),
        )
    gravity = fit_gravity(flows)
    np.testing.assert_allclose(gravity.cost, cost, atol=1e-8)
    for found in estimate_elasticities(flow_utility(gravity, flows, beta), beta * felicity[:windows]).values():
        assert found["estimate"] == pytest.approx(elasticity, abs=1e-6)


def test_ppml_agrees_with_statsmodels():
    import statsmodels.api as sm

    random = np.random.default_rng(1)
    flows = random.poisson(200 * np.exp(-made_up_costs(random, 4)), (3, 4, 4)).astype(float)
    t, origin, destination = (index.ravel() for index in np.indices(flows.shape))
    pairs = list(zip(*np.triu_indices(4, 1), strict=True))
    design = [
        -1.0 * ((np.minimum(origin, destination) == a) & (np.maximum(origin, destination) == b)) for a, b in pairs
    ]
    design += [(t == s) & (origin == k) for s in range(3) for k in range(4)]
    design += [(t == s) & (destination == k) for s in range(3) for k in range(1, 4)]
    fit = sm.GLM(flows.ravel(), np.array(design, float).T, family=sm.families.Poisson()).fit(tol=1e-12)
    gravity = fit_gravity(flows)
    ours = [*gravity.cost[np.triu_indices(4, 1)], *gravity.origin.ravel(), *gravity.destination[:, 1:].ravel()]
    np.testing.assert_allclose(ours, fit.params, atol=1e-7)


def test_windows_chain_the_years():
    yearly = np.tile([[90.0, 10.0], [0.0, 100.0]], (6, 1, 1))
    np.testing.assert_allclose(period_flows(yearly), [[[50 * 0.9**5, 50 * (1 - 0.9**5)], [0, 50]]] * 2)


@pytest.mark.parametrize("level", [6.3, 7.0, 7.1])
def test_uniform_costs_stay_uniform(level):
    moves = 1 - np.eye(47)
    np.testing.assert_allclose(costs_by_degree(level * moves), [7.539 * moves, 6.551 * moves])
