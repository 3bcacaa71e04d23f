import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

REFERENCE = Path(__file__).parent / "reference"
SMALL = {"n_types": 4, "n_shocks": 3, "n_assets": 12}
SMALL_OPTIONS = [f"--set={name}={value}" for name, value in SMALL.items()]


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def assert_matches(found, expected, tolerance, path=""):
    """Every number in the tree `expected` is in `found`, within an absolute tolerance."""
    if isinstance(expected, dict):
        for key, branch in expected.items():
            assert_matches(found[key], branch, tolerance, f"{path}/{key}")
    else:
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=path)


def codes(result):
    return [warning["code"] for warning in result.warnings]


def compile_latex(folder, packages="booktabs", text=""):
    """Typesets a run's tables as an article with one-inch margins, and returns what does not fit its pages."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    body = "".join(f"\\input{{tables/{file.name}}}\\clearpage\n" for file in sorted((folder / "tables").glob("*.tex")))
    preamble = rf"\documentclass[11pt]{{article}}\usepackage{{{packages}}}\usepackage[margin=1in]{{geometry}}"
    preamble += r"\input{macros}" * (folder / "macros.tex").exists()
    (folder / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{text}\n{body}\\end{{document}}\n")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"], cwd=folder, capture_output=True
    )
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-2000:]
    return [line for line in log.splitlines() if re.search("Overfull|too large|multiply defined", line)]


def write_targets(moments, path="targets.csv"):
    pd.DataFrame({"value": moments, "se": 0.02}).rename_axis("moment").to_csv(path)
