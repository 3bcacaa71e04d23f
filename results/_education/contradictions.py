"""Two of Kim's results, checked against the paper's own figures by state.

The loss without migration must be the mean of the states' losses, weighted by their output.

A child's skill is h e^eta times ability, and richer parents spend more. Without migration a state's workers are its own
children, so their skill over h must rise with its output, with an elasticity of about eta. The paper's changes by state
give that skill, at its own h, TFP and CES shares. Only the mix of degrees comes from our solution.
"""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from model import education
from results._education.published import figures, state_figures


class Checks(TypedDict):
    sum_of_state_changes: float
    lowest_state_change: float
    elasticity_implied: float
    elasticity_implied_se: float
    elasticity_needed: float


def check_the_paper(calibrated: education.Equilibrium) -> Checks:
    """`calibrated` gives the amenities and moving costs, which the paper does not print."""
    from scipy.stats import linregress

    codes, table = education.kim_table()
    changes = np.array([state_figures()["no_migration"][code] for code in codes])
    printed = replace(calibrated.states, h=table["h"], tfp=table["tfp"], ces_college=table["ces_college"])
    closed = education.without_migration(education.solve(printed, calibrated.parameters))
    theirs, ours = table["output_per_head"] * (1 + changes), closed.table()["output_per_head"].to_numpy()
    implied = linregress(np.log(theirs), np.log(education.skill_over_h(closed, theirs)))
    return {
        "sum_of_state_changes": float(np.average(changes, weights=table["pop_share"] * table["output_per_head"])),
        "lowest_state_change": float(changes.min()),
        "elasticity_implied": float(implied.slope),
        "elasticity_implied_se": float(implied.stderr),
        "elasticity_needed": float(linregress(np.log(ours), np.log(education.skill_over_h(closed))).slope),
    }


def in_words(checks: Checks) -> list[str]:
    loss = figures()["counterfactuals"]["no_migration"]["output"]
    return [
        f"Without migration, the changes by state in Kim's figures add up to {checks['sum_of_state_changes']:.2%} "
        f"at the baseline's populations, and the lowest is {checks['lowest_state_change']:.1%}. The paper's total is "
        f"{loss:.1%}.",
        "Those changes also give each state's skill over h. Its elasticity to output is "
        f"{checks['elasticity_implied']:.3f} (s.e. {checks['elasticity_implied_se']:.3f}), where the paper's equations "
        f"need {checks['elasticity_needed']:.3f}, since richer parents spend more.",
    ]
