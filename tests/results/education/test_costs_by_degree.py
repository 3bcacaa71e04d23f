import numpy as np
import pandas as pd
import pytest
from scipy.linalg import fractional_matrix_power

import results
from model import education
from model.education._gravity import discounted_utility

PLACES, YEARS, BETA = list("ABCDEFGH"), np.arange(2000, 2014), 0.9


def made_up(seed, elasticity, level):
    """Known costs, and the yearly flows and wages of movers who live for ever."""
    random, n_windows = np.random.default_rng(seed), len(YEARS) - 4
    cost = np.triu(random.uniform(level, level + 0.7, (8, 8)), 1)
    cost, wages = cost + cost.T, random.uniform(38_000, 50_000, 8) * random.lognormal(0, 0.01, (n_windows + 5, 8))
    felicity = elasticity * discounted_utility(wages, education.Parameters())
    option, windows = np.zeros_like(wages), np.empty((n_windows, 8, 8))
    for t in reversed(range(n_windows)):
        odds = np.exp(felicity[t + 5] + BETA * option[t + 5] - cost)
        option[t], windows[t] = np.log(odds.sum(axis=1)), odds / odds.sum(axis=1, keepdims=True)
    # Each year's moves are those that make five years in a row give the window's.
    yearly = 4 * [fractional_matrix_power(windows[0], 1 / 5).real]
    for window in windows:
        yearly.append(np.linalg.solve(np.linalg.multi_dot(yearly[-4:]), window))
    rows = pd.MultiIndex.from_product([YEARS, PLACES, PLACES], names=["year", "origin", "destination"])
    flows = pd.DataFrame({"persons": 1e6 * np.ravel(yearly)}, rows)
    rows = pd.MultiIndex.from_product([range(1999, 2014), PLACES], names=["year", "state"])
    return cost, flows, pd.DataFrame({"wage_per_job": wages.ravel(), "price_index": 1.0}, rows)


@pytest.fixture
def known(here):
    cases = {"noncollege": made_up(0, 0.4, 4.5), "college": made_up(1, 0.9, 3.8)}
    for k, name in ((1, "flows.csv"), (2, "income.csv")):
        pd.concat({degree: case[k] for degree, case in cases.items()}, names=["degree"]).to_csv(name)
    return cases


def test_each_degree_gets_its_own_costs_and_elasticity(known):
    found = results.education_costs("flows.csv", "income.csv", out="run").to_dict()
    written = pd.read_csv("run/moving_costs.csv")
    for degree, elasticity in (("noncollege", 0.4), ("college", 0.9)):
        np.testing.assert_allclose(written[degree], known[degree][0].ravel(), atol=1e-6)
        estimates = [each["estimate"] for each in found["by_degree"][degree]["elasticity"].values()]
        assert estimates == pytest.approx(4 * [elasticity], abs=1e-6)
    assert found["by_degree"]["college"]["mean"] < found["mean"] < found["by_degree"]["noncollege"]["mean"]
    assert found["elasticity"] == {}


def test_degrees_that_cannot_be_used_are_refused(cli, known):
    flows = pd.read_csv("flows.csv")
    flows.replace("college", "BA").to_csv("other.csv", index=False)
    cli("education", "costs", "other.csv").refused("'BA'", "noncollege or college")
    flows[:-1].to_csv("hole.csv", index=False)
    cli("education", "costs", "hole.csv").refused("no row for degree college, year 2013")
    flows.query("degree == 'college'").drop(columns="degree").to_csv("pooled.csv", index=False)
    cli("education", "costs", "pooled.csv", "income.csv").refused("wages by degree")
    pd.read_csv("income.csv").query("degree == 'college'").to_csv("graduates.csv", index=False)
    cli("education", "costs", "flows.csv", "graduates.csv").refused("no row for degree noncollege")


def test_flows_of_one_degree_get_that_degrees_wages(known):
    pd.read_csv("flows.csv").query("degree == 'college'").assign(degree=1.0).to_csv("one.csv", index=False)
    found = results.education_costs("one.csv", "income.csv").to_dict()
    assert "by_degree" not in found and found["elasticity"]["iv"]["estimate"] == pytest.approx(0.9, abs=1e-6)
