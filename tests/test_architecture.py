import ast
import subprocess
import sys
import zipfile

import pytest

PACKAGES = {"smm", "model", "data_moments", "results"}


@pytest.mark.parametrize("package", sorted(PACKAGES - {"results"}))
def test_only_results_knows_the_other_packages(root, package):
    for file in (root / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not {name.split(".")[0] for name in names} & (PACKAGES - {package}), file


def test_a_kernel_file_uses_no_other_kernel_file(root):
    """numba's cache would not notice an edit to the other file."""
    for file in (root / "model/migration/_kernels").glob("*.py"):
        imported = [node.module for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)]
        assert {name for name in imported if name.startswith("model")} <= {"model.migration._kernels"}


def test_help_loads_nothing_heavy():
    code = "import sys, results._cli; print({'numpy', 'pandas', 'numba', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_public_modules_are_few(root):
    files = [file.relative_to(root) for package in PACKAGES for file in (root / package).rglob("*.py")]
    public = {".".join(f.with_suffix("").parts).removesuffix(".__init__") for f in files}
    assert {name for name in public if "._" not in name} == PACKAGES | {
        *("model.migration", "model.migration.policy", "model.education"),
        *("smm.problem", "smm.running", "smm.search", "smm.inference", "smm.fit", "smm.estimation"),
    }


def test_the_wheel_holds_the_packages_whole_and_nothing_else(root, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    held = {name for name in zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist() if ".dist-info/" not in name}
    files = [file for package in PACKAGES for file in (root / package).rglob("*") if file.is_file()]
    assert held == {file.relative_to(root).as_posix() for file in files if "__pycache__" not in file.parts}
    assert {name.rpartition(".")[2] for name in held} == {"py", "typed", "html", "csv", "toml", "json"}
    assert {f"{package}/py.typed" for package in PACKAGES} <= held
