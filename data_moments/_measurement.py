"""The result of measuring data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_moments._errors import DataError


@dataclass(frozen=True, repr=False)
class Measurement:
    """Moments of the data, with their bootstrap.

    Attributes:
        targets: each moment's `value` and its bootstrap standard error `se`, as `smm.estimate` takes them.
        covariance: the bootstrap covariance of the moments.
        draws: one row for each bootstrap draw, and one column for each moment.
        summary: each moment's value, its numbers of rows and clusters, and its analytic and bootstrap errors.
        definitions: for the study "bcm", how much other definitions would change the moments.
        resampled: what was redrawn: "cluster", "household" or "block".
        block_length: the number of rows in a block, if one series was redrawn.
    """

    targets: pd.DataFrame
    covariance: pd.DataFrame
    draws: pd.DataFrame
    summary: pd.DataFrame
    definitions: pd.DataFrame | None
    resampled: str
    block_length: int | None = None

    def __repr__(self) -> str:
        return self.summary.to_string(float_format="{:.4f}".format, na_rep="")

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format="{:.4f}".format, na_rep="")


def measurement(
    summary: pd.DataFrame, draws: np.ndarray, covariance: np.ndarray, resampled: str, block_length: int | None
) -> Measurement:
    summary = summary.assign(se_bootstrap=np.sqrt(np.diag(covariance))).rename_axis("moment")
    summary, names = summary.astype({"n": "Int64", "clusters": "Int64"}), list(summary.index)
    if len(fixed := summary.index[np.ptp(draws, axis=0) == 0]) and len(draws) >= 50:
        raise DataError(
            f"The moment {fixed[0]!r} is the same in every bootstrap draw, so it has no standard error. Leave it out. "
            "In place of a quantile with many ties, target the share of rows below it."
        )
    return Measurement(
        targets=summary[["value", "se_bootstrap"]].rename(columns={"se_bootstrap": "se"}),
        covariance=pd.DataFrame(covariance, summary.index, names),
        draws=pd.DataFrame(draws, columns=names),
        summary=summary,
        definitions=None,
        resampled=resampled,
        block_length=block_length,
    )
