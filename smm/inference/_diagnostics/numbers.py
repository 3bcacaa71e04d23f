"""The reported *numbers*, which are the estimates and then the outcomes, as linear functions of the targets."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from smm.inference._estimate import Estimate
from smm.inference._outcomes.sources import Outcomes


def name_of_outcome(name: str, parameters: Collection[str]) -> str:
    """An outcome's name among the numbers. It is marked if a parameter has the same."""
    return f"{name} (outcome)" if name in parameters else name


@dataclass(frozen=True)
class Numbers:
    """The numbers whose derivatives are known.

    Attributes:
        names: their names.
        influence: their derivatives with respect to the targets, [number, target].
    """

    names: list[str]
    influence: np.ndarray

    @classmethod
    def of(cls, estimate: Estimate, loadings: np.ndarray | None = None) -> "Numbers":
        """If `loadings` is given, it takes the place of the estimate's own L. It needs `estimate.nearly_linear`."""
        derivatives = estimate.nearly_linear
        if derivatives is None:
            raise RuntimeError("The numbers' influence needs derivatives that pass the checks.")
        outcomes = estimate.inference.of(Outcomes)
        slopes = (outcomes.slopes if outcomes else None) or {}
        of_outcomes = np.reshape(list(slopes.values()), (len(slopes), len(estimate.point)))
        names = [*estimate.names, *(name_of_outcome(name, estimate.names) for name in slopes)]
        influence = np.vstack(
            [estimate.influence(derivatives, loadings), of_outcomes @ estimate.influence_in_box(derivatives, loadings)]
        )
        return cls(names, influence)
