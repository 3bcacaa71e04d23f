"""How far an emulator's results can be trusted, as measured on points that it had not seen."""

from dataclasses import dataclass

# What more training may still change: a standard error by this share, and an end by this many standard errors.
# They are less than what is promised, since the change in one round understates what is left.
_MOST_SE_CHANGE, _MOST_END_CHANGE = 0.025, 0.07
# The error is measured where the emulator is least sure, so at a typical point it is far smaller.
_MOST_ERROR, _LEAST_KEPT_SHARE = 0.5, 0.6
_MOST_DIRECT_EVALUATIONS = 30_000


@dataclass(frozen=True)
class Accuracy:
    evaluations: int  # of the true model, for this method
    error: float  # of the worst moment at the last points tried, as a root mean square in standard errors
    se_change: float  # the largest in the last round of training, as a share
    end_change: float  # the same for the ends of intervals, in standard errors
    kept_share: float | None = None  # of a chain's sample, under the true model's weights, which correct it
    abandoned: bool = False  # the method fell back on the true model

    @property
    def is_enough(self) -> bool:
        if self.kept_share is not None:
            return self.kept_share >= _LEAST_KEPT_SHARE
        return self.error <= _MOST_ERROR and self.se_change <= _MOST_SE_CHANGE and self.end_change <= _MOST_END_CHANGE

    def __str__(self) -> str:
        missed = f"at points that it had not seen it missed the moments by {self.error:.2f} standard errors"
        if self.kept_share is not None:
            return f"{missed}, and weights from the true model keep {self.kept_share:.0%} of the sample"
        errors = f" and standard errors by up to {self.se_change:.1%}" * bool(self.se_change)
        return f"{missed}, and its last training moved intervals' ends by up to {self.end_change:.2f} of one{errors}"


def is_affordable_directly(evaluations: float) -> bool:
    """Whether a method whose emulator has failed should fall back on the true model, or else warn."""
    return evaluations <= _MOST_DIRECT_EVALUATIONS
