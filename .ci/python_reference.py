"""Prints docs/python.md from the docstrings: python .ci/python_reference.py > docs/python.md"""

import importlib
import inspect
import re
import sys

MODULES = (
    "smm",
    "data_moments",
    "results",
    "model",
    "model.spatial",
    "model.migration",
    "model.migration.policy",
    "model.education",
)
# The methods that results inherit.
SHARED = ("report", "summary", "to_latex", "plot")
OPENING = """# Python reference

This page is made from the docstrings, which `help()` shows too. The names here are the public ones, and keep working
in later releases. Everything else may change. [Your own model](own-model.md#from-python) has an example."""


def arguments(function: object) -> str:
    shown = list[str]()
    for name, each in inspect.signature(function).parameters.items():
        if each.kind == each.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        is_simple = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_simple else "=..."
        shown += [name + default] * (name != "self")
    return ", ".join(shown)


def described(thing: object) -> str:
    text = re.sub(r"\n {8}", " ", inspect.getdoc(thing))
    return re.sub(r"(?m)^    (\w+):", r"- `\1`:", re.sub(r"(?m)^(Args|Attributes):\n", "", text))


def entry(name: str, thing: object) -> str:
    if not inspect.isclass(thing):
        return f"### {name}\n\n`{name}({arguments(thing)})`\n\n{described(thing)}"
    inherited = {key: getattr(thing, key) for key in SHARED if hasattr(thing, key)}
    members = [
        f"- `{key}{f'({arguments(each)})' if inspect.isfunction(each) else ''}`: {' '.join(text.split())}"
        for key, each in (vars(thing) | inherited).items()
        if not key.startswith("_") and (inspect.isfunction(each) or isinstance(each, property))
        if (text := inspect.getdoc(each) if key in inherited else each.__doc__)
    ]
    return "\n\n".join(filter(None, (f"### {name}", described(thing), "\n".join(members))))


def page() -> str:
    parts = [OPENING]
    for module in map(importlib.import_module, MODULES):
        parts += [f"## {module.__name__}", described(module)]
        parts += [
            entry(f"{module.__name__}.{name}", getattr(module, name)) for name in sorted(module.__all__, key=str.lower)
        ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
