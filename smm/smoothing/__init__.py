"""The smooth surface beneath a rough model's jumps. Nothing here is public.

    _roughness.py    the probe, which says whether a model is smooth, rough or freshly random
    _regression.py   the regression of the moments on the parameters
    _feasibility.py  where the model fails
    _surface.py      those two on a sample of evaluations, and the noise that they leave
    _ledger.py       the surface in the model's place, for inference

`smm/search/_smoothed.py` chooses the points.
"""

from smm.smoothing._feasibility import FeasibleRegion
from smm.smoothing._ledger import SmoothedLedger
from smm.smoothing._regression import KernelRegression, fitted_lengths, usual_lengths
from smm.smoothing._roughness import SHARE_IN_PLACE_OF_ERROR, Roughness, is_flat, probe, probe_again, yardstick
from smm.smoothing._surface import INFLATION, SEEDS, Replicates, Sample, Smoothing, SmoothSurface, beyond_noise
