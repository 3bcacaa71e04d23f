"""The one table of warnings. A row says when it is given, what happened, and what to do about it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning as it is stored and shown."""

    code: str
    message: str


@dataclass(frozen=True)
class Caution:
    """A row of the table. Call it with the facts that its texts name in braces."""

    code: str
    when: str
    message: str
    remedy: str

    def __post_init__(self) -> None:
        CAUTIONS.append(self)

    def __call__(self, **facts: object) -> Notice:
        return Notice(self.code, f"{self.message} {self.remedy}".format(**facts).strip())


# Filled as rows are made, so that a built-in model can add its own. A test holds the manual's list to it.
CAUTIONS: list[Caution] = []

NOT_REPRODUCIBLE = Caution(
    "not_reproducible",
    "The model gives different moments at the same parameters.",
    "The model gives different moments at the same parameters, so neither the estimates nor their errors can be "
    "trusted.",
    "Give it an argument `seed`, and draw all its random numbers from that.",
)
_UNFINISHED = ("not_converged", "A search stopped early, or a better fit turned up after it.")
SEARCH_UNFINISHED = Caution(
    *_UNFINISHED,
    "The search stopped before it converged.",
    "Start it again from these estimates, or use the global method.",
)
DRAW_FITS_BETTER = Caution(
    *_UNFINISHED,
    "A bootstrap draw's parameters fit the data better than the estimate does (objective {objective:.4g}), so the "
    "search missed the optimum.",
    "Use the global method, with more points.",
)
DRAWS_UNFINISHED = Caution(
    *_UNFINISHED,
    "Of {count} bootstrap draws, {failed} failed and are left out, and {unfinished} stopped short of convergence and "
    "are kept.",
    "If these are many, do not rely on the intervals.",
)
PROFILE_FITS_BETTER = Caution(
    *_UNFINISHED,
    "Profiling found g'S^-1 g = {lowest:.3g}, below the {first:.3g} near the estimate, so the sets may be too narrow.",
    "Estimate again with optimal weights and more local searches, and profile that run.",
)
PROFILE_UNFINISHED = Caution(
    *_UNFINISHED,
    "Some points on the profiles of {names} did not converge, so those sets may be too narrow.",
    "Compare them with the other methods' intervals.",
)
OPTIMUM_UNCONFIRMED = Caution(
    "optimum_unconfirmed",
    "Only one local search reached the optimum.",
    "No second local search reached this optimum, so a better one may exist.",
    "Raise local_searches and points, or try another seed.",
)
MULTIPLE_OPTIMA = Caution(
    "multiple_optima",
    "Other parameters, far from the estimate, fit as well.",
    "The model fits as well with {rival}, which the standard errors do not reflect.",
    "Rule one solution out with the bounds, or report the profile's sets.",
)
MISFIT = Caution(
    "misfit",
    "The data reject the model.",
    "The J test rejects the model (p = {p:.2g}).",
    "Look at the moments with large t. If you keep the model as an approximation, report the misfit-robust standard "
    "errors.",
)
EMPTY_SET = Caution(
    "empty_set",
    "No parameters lie in the weak-identification set.",
    "The weak-identification set is empty: the least g'S^-1 g is {lowest:.3g}, above {limit:.3g}. That rejects the "
    "model, and the profile sets then overstate precision.",
    "Look at the moments with large t.",
)
_WEAK = ("weak_identification", "The moments say little or nothing about some parameters.")
NOT_IDENTIFIED = Caution(
    *_WEAK,
    "Sandwich standard errors are withheld, because {reason}. The moments do not identify {names} here or nearby, so "
    "the bootstrap cannot give them errors either.",
    "Fix a parameter or add a moment; the profile shows what the data allow.",
)
WEAKLY_IDENTIFIED = Caution(
    *_WEAK,
    "Sandwich standard errors are withheld, because {reason}. The fit barely changes along a direction that moves "
    "{names}.",
    "Report the bootstrap's intervals, and see the profile for sets that stay valid under weak identification.",
)
AT_BOUND = Caution(
    "at_bound",
    "An estimate is on one of its bounds.",
    "The estimate of {names} is on a bound, where symmetric intervals and t ratios do not apply.",
    "Widen the bound if it is not a true limit; otherwise report the profile's set.",
)
DRAWS_AT_BOUND = Caution(
    "draws_at_bound",
    "Over a tenth of the bootstrap's re-estimates are on a bound.",
    "Over a tenth of the bootstrap draws put {names} on a bound, so the bounds and not only the data limit those "
    "errors.",
    "Say so when you report them, or widen the bounds.",
)
ERRORS_DISAGREE = Caution(
    "errors_disagree",
    "The bootstrap and the sandwich differ by over a factor of two.",
    "For {names}, the bootstrap's error is nil or differs from the sandwich's by over a factor of two, so one of them "
    "is wrong.",
    "Check that the bounds are of a sensible width, and report the profile's sets.",
)
DRAWS_OFF_CENTRE = Caution(
    "draws_off_centre",
    "The given draws are not centred on the targets.",
    "The draws of {names} are not centred on the targets, so the intervals describe another estimate.",
    "Check that draws and targets come from the same data, in the same units.",
)
FEW_DRAWS = Caution(
    "few_draws",
    "There are fewer than 50 bootstrap draws.",
    "{count} bootstrap draws give rough errors and intervals that are too narrow.",
    "Use 100 or more.",
)
SHORT_CHAIN = Caution(
    "short_chain",
    "The quasi-posterior's chain is under 50 autocorrelation times long.",
    "The chain is too short to trust: {kept} steps are kept, and the autocorrelation time is {time:.0f} or more.",
    "Run at least {needed} steps; those already made are reused.",
)
_FAILED = ("failed_evaluations", "The model failed at some points.")
_STEPPED_AROUND = "The model failed at {count} of {total} points, which were stepped around.{start}"
MODEL_RAISED = Caution(
    *_FAILED,
    _STEPPED_AROUND + " It raised {cause} (the report and result.json hold the traceback).",
    "If that is a bug, mend it; if not, raise smm.InfeasibleError there.",
)
MODEL_INFEASIBLE = Caution(
    *_FAILED, _STEPPED_AROUND + " The first: {cause}", "Narrow the bounds if this happens often."
)
NO_STANDARD_ERRORS = Caution(
    "no_standard_errors",
    "The targets have no standard errors.",
    "The targets have no standard errors, so the estimates have none.",
    "Give an se column or a covariance.",
)
SE_OVERRIDDEN = Caution(
    "se_overridden",
    "The targets' standard errors disagree with the covariance.",
    "The standard errors of {names} in {targets} differ by over a quarter from those of {covariance}, which are the "
    "ones used.",
    "Check that it is the covariance of the moments themselves.",
)
VARIANT_FAILED = Caution("variant_failed", "A variant could not be solved.", "{name} failed. {cause}", "")
NO_WELFARE = Caution(
    "no_welfare", "A welfare figure could not be computed.", "{name} has no welfare figures. {cause}", ""
)
