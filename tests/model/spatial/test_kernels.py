import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from model.spatial._kernels.choice import choose_savings


def test_kernels_compile_where_nothing_is_writable(root, tmp_path):
    """A file in each cache folder's place blocks even root."""
    shutil.copytree(root / "model", tmp_path / "model", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("model/spatial/_kernels/__pycache__", "home"):
        (tmp_path / blocked).touch()
    environment = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    code = (
        "import numpy as np; from model.spatial._kernels import transition as t; "
        "print(t.__file__, t._dot(np.ones(3), np.ones(3)), t._dot.stats.cache_path)"
    )
    out = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment | {"HOME": str(tmp_path / "home")}, text=True
    )
    file, value, cache = out.split()
    assert Path(file).is_relative_to(tmp_path) and (value, cache) == ("3.0", "None")


def best_savings(cash, future, assets, risk_aversion, smooth):
    """The greatest u(c) + future(a'), from each segment's own best."""
    savings = assets
    if smooth:
        slope = np.maximum(np.diff(future) / np.diff(assets), 1e-30)
        savings = np.clip(cash - slope ** (-1 / risk_aversion), assets[:-1], assets[1:])
    savings = savings[savings < cash]
    return ((cash - savings) ** (1 - risk_aversion) / (1 - risk_aversion) + np.interp(savings, assets, future)).max()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([2.0, 3.5]), st.booleans(), st.sampled_from([0.0, 0.1, 1.0]))
def test_savings_are_the_best_whatever_the_dents_and_the_hint(seed, risk_aversion, smooth, share_of_dents):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 40))
    assets = np.append(0, np.sort(random.uniform(0, 3, size - 1)))
    slopes = np.sort(random.uniform(0.1, 6, size - 1))[::-1]
    slopes += random.normal(0, 3, size - 1) * (random.random(size - 1) < share_of_dents)
    future = np.append(0, np.cumsum(slopes * np.diff(assets)))
    # A means-tested grant makes cash fall where assets rise.
    resources = assets + 0.5 * (assets < 1)
    value, consumption, weight = np.empty((3, 1, 1, size))
    segment = random.integers(0, size, (1, 1, size)).astype(np.uint16)
    budget = (np.full((1, 1), 0.2), resources[None], assets, np.zeros(1, int))
    tastes = (np.ones(1), np.zeros(1), 1.0, risk_aversion, 0.0, smooth)

    choose_savings(future[None, None], *budget, *tastes, value, consumption, segment, weight)

    best = [best_savings(cash, future, assets, risk_aversion, smooth) for cash in 0.2 + resources]
    np.testing.assert_allclose(value[0, 0], best, rtol=1e-9, atol=1e-9)
    savings = assets[segment] + weight * np.diff(assets)[segment]
    np.testing.assert_allclose((consumption + savings)[0, 0], 0.2 + resources, rtol=1e-12)
