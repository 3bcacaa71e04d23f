import ast
import graphlib
import re
import subprocess
import sys
import zipfile

import pytest

import smm
from results._built_in import PACKAGES as BUILT_IN
from tests.conftest import ROOT

PACKAGES = {"smm", "model", "data_moments", "results"}


def sources(*folders):
    return [file for folder in folders for file in (ROOT / folder).rglob("*.py")]


def imported(file):
    """The modules that a file imports. `from a import b` imports a.b too, if that is a module."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from filter(is_inner_module, names)


def is_inner_module(name):
    return (ROOT / f"{name.replace('.', '/')}.py").exists()


@pytest.mark.parametrize("package", sorted(PACKAGES - {"results"}))
def test_only_results_knows_the_other_packages(package):
    for file in sources(package):
        assert not {name.split(".")[0] for name in imported(file)} & (PACKAGES - {package}), file


def test_results_reaches_no_inner_module_of_another_package():
    reached = {name for file in sources("results") for name in imported(file) if not name.startswith("results")}
    assert "smm.fit" in reached and is_inner_module("smm.fit._record")
    assert list(filter(is_inner_module, reached)) == ["smm.compat"]


def module_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def import_graph():
    """The project's modules that each one imports: at its top, inside a function, or only for type checking."""
    files = {module_of(file): file for file in sources(*PACKAGES)}
    graph = {module: set() for module in files}
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[module] |= {name if name in files else node.module for name in names}
    return {module: imports & files.keys() for module, imports in graph.items()}


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_there_is_no_circle_of_imports():
    graph = import_graph()
    assert "results._compat" in graph["results._commands.stored_reports"], "late imports are seen"
    assert circle_in(graph) is None
    assert circle_in(graph | {"smm._errors": {"smm.api"}})


@pytest.mark.parametrize("package", ["smm", "data_moments"])
def test_there_is_no_circle_among_the_folders_of_a_package(package):
    folders = {}
    for module, imports in import_graph().items():
        if module.startswith(f"{package}."):
            own = module.split(".")[1]
            folders.setdefault(own, set()).update({name.split(".")[1] for name in imports if "." in name} - {own})
    assert len(folders) > 10 and circle_in(folders) is None


def test_code_for_earlier_releases_is_in_one_module_of_each_package():
    about_the_past = re.compile(r"format[ _]?1\b|(first|earlier) release|as_released|begun_in [!=]=", re.I)
    found = {module_of(file) for file in sources(*PACKAGES) if about_the_past.search(file.read_text())}
    assert found == {"smm.compat", "results._compat"}


def test_nothing_depends_on_assert():
    """Python leaves them out under -O."""
    for file in sources(*PACKAGES):
        assert not [node.lineno for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.Assert)], file


def test_no_general_code_names_a_built_in_model():
    general = sources("smm", "results/_cli", "results/_commands")
    assert len(general) > 50 and not [file for file in general if re.search("|".join(BUILT_IN), file.read_text(), re.I)]


def test_the_economies_print_nothing_and_open_no_file_of_a_users():
    for file in sources("model"):
        text = file.read_text()
        assert not re.search(r"\b(print|input|sys\.std\w+)\b[(.]", text), file
        assert "resources.files" in text or not re.search(r"\b(open|read_\w+|loadtxt)\(", text), file


def test_mypy_catches_a_misspelt_field(tmp_path):
    (tmp_path / "table.py").write_text(
        "from smm.fit import Record, cautions\nfrom smm.inference import Bootstrap\n\n"
        "def table(record: Record) -> object:\n    found = record.inference.of(Bootstrap)\n"
        "    return found and (found.intervals['a'].hihg, record.parameters['a'].estmate, cautions.MISFITT)\n"
    )
    said = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "table.py"], cwd=ROOT, capture_output=True, text=True
    )
    assert re.findall(r'no attribute "(\w+)"', said.stdout) == ["hihg", "estmate", "MISFITT"]


def test_a_kernel_file_uses_no_other_kernel_file(root):
    """numba's cache would not notice an edit to the other file."""
    for file in (root / "model/spatial/_kernels").glob("*.py"):
        imported = [node.module for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)]
        assert {name for name in imported if name.startswith("model")} <= {"model.spatial._kernels"}


def test_help_loads_nothing_heavy():
    code = "import sys, results._cli; print({'numpy', 'pandas', 'numba', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_public_modules_are_few(root):
    files = [file.relative_to(root) for package in PACKAGES for file in (root / package).rglob("*.py")]
    public = {".".join(f.with_suffix("").parts).removesuffix(".__init__") for f in files}
    assert {name for name in public if "._" not in name} == PACKAGES | {
        *("model.spatial", "model.migration", "model.migration.policy", "model.education"),
        *("smm.problem", "smm.running", "smm.search", "smm.inference", "smm.fit", "smm.estimation"),
        *(
            "smm.variants",
            "smm.advice",
            "smm.emulator",
            "smm.loading",
            "smm.reporting",
            "smm.api",
            "smm.compat",
            "smm.smoothing",
            "smm.restrictions",
            "data_moments.files",
            "data_moments.statistics",
        ),
    }


def test_the_wheel_holds_the_packages_whole_and_nothing_else(root, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    held = {name for name in zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist() if ".dist-info/" not in name}
    files = [file for package in PACKAGES for file in (root / package).rglob("*") if file.is_file()]
    assert held == {file.relative_to(root).as_posix() for file in files if "__pycache__" not in file.parts}
    assert {name.rpartition(".")[2] for name in held} == {"py", "typed", "html", "css", "csv", "toml", "json"}
    assert {f"{package}/py.typed" for package in PACKAGES} <= held


def test_a_worker_does_without_pandas():
    modules = "smm.running, smm.loading._model_file, results._migration.function, results._migration.outcomes"
    code = f"import sys, {modules}; print(*sys.modules)"
    assert "pandas" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_the_package_and_the_command_have_one_version(cli):
    assert cli("--version").out == f"spatial-smm {smm.__version__}\n"
    assert re.fullmatch(r"\d+\.\d+\.\d+", smm.__version__)
