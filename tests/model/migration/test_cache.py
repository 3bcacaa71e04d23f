import os
import subprocess
import sys

import pytest

from tests.helpers import SMALL

# A float's repr gives every bit of it.
SCRIPT = f"""
import json
from model.migration import Parameters, moments, policy

for savings in ("grid", "smooth"):
    economy = Parameters().replace({SMALL} | {{"savings": savings}})
    print(json.dumps([moments(economy), policy.transfers(economy)], indent=0))
"""


@pytest.mark.thorough
def test_freshly_compiled_and_cached_code_give_the_same_bits(root, tmp_path):
    def solve():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(root)}
        done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, cwd=root, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    fresh = solve()
    assert fresh and any(tmp_path.rglob("*.nbc"))
    assert solve() == fresh
