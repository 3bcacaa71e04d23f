"""The same estimation from Python. `model` here is the file beside this one."""

import smm
from model import moments

targets = {
    "mean_earnings": (2.95, 0.06),
    "median_wage": (2.70, 0.05),
    "share_without_work": (0.10, 0.008),
    "gini_of_wages": (0.33, 0.007),
}
parameters = {
    "mu": smm.Parameter(start=0.5, lower=0.0, upper=3.0),
    "sigma": smm.Parameter(start=0.3, lower=0.05, upper=2.0),
    "employment": smm.Parameter(start=0.8, lower=0.5, upper=1.0),
}
fit = smm.estimate(moments, targets, parameters)
fit = smm.infer(fit, moments, "profile")
print(fit)
print(fit.intervals)
