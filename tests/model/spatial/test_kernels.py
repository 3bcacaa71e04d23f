import os
import shutil
import subprocess
import sys
from pathlib import Path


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
