"""A village, a capital and a port, with an experiment that pays poor villagers to spend the lean season away.

This file is not called model.py, which would hide the package `model`.
"""

import numpy as np
import pandas as pd

from model import spatial

TRUTH = {"fare_capital": 0.15, "fare_port": 0.08, "port_wage": 0.9, "ubar": 1.4, "sigma_nu": 0.2}
SURVEY_SEED = 1000

TALENT = np.array([0.6, 0.9, 1.5])
SHOCK = np.array([0.65, 1.0, 1.5])
HARVEST = np.array([1.3, 0.55])  # the good season, and the lean one
VILLAGE, CAPITAL, PORT = range(3)


def economy(p: dict[str, float]) -> spatial.Economy:
    income = np.empty((len(TALENT), len(HARVEST), len(SHOCK), 3))
    income[..., VILLAGE] = np.outer(HARVEST, SHOCK)
    # The capital rewards talent more than the port does, and both are safer than farming.
    income[..., CAPITAL] = np.outer(TALENT, SHOCK**0.5)[:, None, :]
    income[..., PORT] = p["port_wage"] * np.outer(TALENT**0.5, SHOCK**0.5)[:, None, :]
    forgetting, learning = [[1.0, 0.0], [0.3, 0.7]], [[0.6, 0.4], [0.0, 1.0]]
    return spatial.Economy(
        locations=["village", "capital", "port"],
        income=income,
        moving_cost=[
            [0.0, p["fare_capital"], p["fare_port"]],
            [p["fare_capital"], 0.0, np.inf],
            [p["fare_port"], np.inf, 0.0],
        ],
        type_mass=[0.5, 0.35, 0.15],
        shock_transition=[[0.7, 0.25, 0.05], [0.15, 0.7, 0.15], [0.05, 0.25, 0.7]],
        experience_transition=[forgetting, learning, learning],
        disutility=[[1.0, 1.0], [p["ubar"], 1.0], [p["ubar"], 1.0]],
        assets=2 * np.linspace(0, 1, 40) ** 1.5,
        R=0.97,
        beta=0.95,
        risk_aversion=2.0,
        sigma_nu=p["sigma_nu"],
    )


def experiment(p: dict[str, float]) -> spatial.Offer:
    grant = np.zeros((3, 3))
    grant[VILLAGE, [CAPITAL, PORT]] = 0.1
    return spatial.Offer(spatial.solve(economy(p)), grant, season=0, locations="village", max_assets=0.3)


def simulate(p: dict[str, float], seed: int) -> pd.DataFrame:
    return experiment(p).panel(20_000, seed=seed)


def outcomes(p: dict[str, float]) -> dict[str, float]:
    return {"welfare_gain": experiment(p).welfare_gain}


def survey() -> pd.DataFrame:
    """Made-up data in place of a survey: 4,000 households of the true economy."""
    return experiment(TRUTH).panel(4000, seed=SURVEY_SEED)
