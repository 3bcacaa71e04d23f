"""Runs a user's Python file as a module, so that it and its neighbours collide with no installed package."""

import hashlib
import importlib
import os
import re
import sys
import threading
import types
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from smm._errors import InputError, users_traceback
from smm.loading._numba_cache import note_declared_files, own_numba_cache
from smm.loading._sources import Texts, digest_of_code, imported_names, local_modules

# The package that a model's module is named under.
PARENT_OF_MODELS = "smm.loading._by_name"
# Without these a file compiles nothing itself, and the packages that it imports can keep their usual caches.
_MAY_COMPILE = re.compile(rb"cache|jit|vectorize|^\s*@", re.MULTILINE)
# A module is named by so many hexadecimal digits of its source's hash, which is too many for two files to share.
_DIGITS_IN_A_NAME = 12

# All threads share `sys.modules`, so one model at a time has its neighbours there.
_turn = threading.RLock()


def _free_the_turn() -> None:
    """A fork has none of the other threads, one of which may have held the lock."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_the_turn)


class LoadedFile:
    """A file that has been run, with its folder first on the import path.

    Its *neighbours* are the modules that it imports from that folder. They are in `sys.modules` only while it runs.

    Attributes:
        module: the file's module.
        texts_at_load: the text of the file, and of the neighbours that it imported as it loaded.
        texts: those, and the neighbours that it imports inside functions.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._folder = path.parent
        source = path.read_bytes()
        self.texts = {path.name: source} | local_modules(imported_names(source, ""), self._folder, only_there=True)
        self._cache_key = digest_of_code(self.texts)
        self._neighbours: dict[str, types.ModuleType] = {}
        self.module = types.ModuleType(_module_name(path, source))
        self.module.__file__ = str(path)
        sys.modules[self.module.__name__] = self.module
        with _turn:
            self.texts_at_load = {path.name: source} | self._run(source)
        self.texts |= self.texts_at_load
        self._names = self._names_of_neighbours() | self._neighbours.keys()
        # The folder stays last on the path, for the processes that the model starts and for names that it works out.
        if str(self._folder) not in sys.path:
            sys.path.append(str(self._folder))

    def _names_of_neighbours(self) -> set[str]:
        """Their packages are among them, since a package need not have a file of its own."""
        parts = [_name_of(place).split(".") for place in self.texts if place != self._path.name]
        return {".".join(each[: depth + 1]) for each in parts for depth in range(len(each))}

    def _run(self, source: bytes) -> Texts:
        names = self._names_of_neighbours()
        hidden = _hide_namesakes_of_neighbours(self._folder, names)
        imported_before = set(sys.modules)
        importlib.invalidate_caches()
        try:
            with self._importing(self.texts):
                exec(compile(source, str(self._path), "exec"), vars(self.module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The model file {self._path} fails when it is loaded:\n{users_traceback(error)}"
                + _if_a_file_hides_a_package(error, self._folder)
            ) from None
        finally:
            files = {
                name: _file_in_folder(sys.modules[name], self._folder) for name in set(sys.modules) - imported_before
            }
            self._neighbours = {name: sys.modules.pop(name) for name, file in files.items() if file or name in names}
            sys.modules.update(hidden)
        return {file.relative_to(self._folder).as_posix(): file.read_bytes() for file in files.values() if file}

    @contextmanager
    def _importing(self, texts: Texts) -> Iterator[None]:
        """Within this block, the files with these texts are imported from the folder, as they now are."""
        may_compile = any(map(_MAY_COMPILE.search, texts.values()))
        sys.path.insert(0, str(self._folder))
        # Python judges cached bytecode by the source's size and whole seconds, so it could outlive a quick edit.
        dont_write_bytecode = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        try:
            with own_numba_cache(self._path, self._cache_key) if may_compile else nullcontext():
                yield
        finally:
            sys.dont_write_bytecode = dont_write_bytecode
            sys.path.remove(str(self._folder))

    def declare(self, files: list[Path]) -> None:
        """Let the compiled functions depend on these files too."""
        if any(map(_MAY_COMPILE.search, self.texts.values())):
            note_declared_files(self._path, self._cache_key, files)

    def among_neighbours(self) -> AbstractContextManager[None]:
        """The block in which to call the file's functions, so that they import and pickle their own neighbours."""
        return self._with_neighbours() if self._names else nullcontext()

    @contextmanager
    def _with_neighbours(self) -> Iterator[None]:
        with _turn:
            hidden = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
            sys.modules.update(self._neighbours)
            later = self._names - self._neighbours.keys()
            try:
                with self._importing({place: text for place, text in self.texts.items() if _name_of(place) in later}):
                    yield
            finally:
                self._neighbours |= {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
                sys.modules.update(hidden)


def _if_a_file_hides_a_package(error: BaseException, folder: Path) -> str:
    name = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    if not name or not (folder / f"{name}.py").is_file():
        return ""
    return f"\nThere, {name} means your own {name}.py. If you meant a package of that name, rename the file."


def _name_of(place: str) -> str:
    return place.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _stem_of_name(source: bytes) -> str:
    return f"{PARENT_OF_MODELS}.model_{hashlib.sha256(source).hexdigest()[:_DIGITS_IN_A_NAME]}"


def _module_name(path: Path, source: bytes) -> str:
    return f"{_stem_of_name(source)}_{os.fsencode(path).hex()}"


def import_by_name(name: str) -> types.ModuleType:
    """The module that another process knows by this name. This one may have run a copy of the file already."""
    stem, _, written_path = name.rpartition("_")
    for other_name, module in reversed(sys.modules.copy().items()):
        if other_name.startswith(stem) and other_name != name:
            return module
    path = Path(os.fsdecode(bytes.fromhex(written_path)))
    if not path.is_file() or _stem_of_name(path.read_bytes()) != stem:
        raise ImportError(f"The model file {path} is gone, or has changed since the command began.")
    return LoadedFile(path).module


def _hide_namesakes_of_neighbours(folder: Path, known: set[str]) -> dict[str, types.ModuleType]:
    """Take out of `sys.modules`, and return, the modules that have the name of a file or package in the folder.

    A neighbour called model.py or results.py then wins over the installed package while the file loads.
    """
    names = known | {file.stem for file in folder.glob("*.py")}
    names |= {file.parent.name for file in folder.glob("*/__init__.py")}
    names -= {"smm", "__main__", *sys.stdlib_module_names}
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in names}


def _file_in_folder(module: object, folder: Path) -> Path | None:
    """The module's file, if it was found in the folder under its own name."""
    if not isinstance(module, types.ModuleType):
        return None
    file = vars(module).get("__file__")
    if not isinstance(file, str) or not file.endswith(".py"):
        return None
    package = module.__name__.partition(".")[0]
    if Path(file) == folder / f"{package}.py" or Path(file).is_relative_to(folder / package):
        return Path(file)
    return None
