"""Lists what a program can rely on: names, arguments, commands and options. surface.json is this list at 36df9bb."""

import dataclasses
import importlib
import inspect

import typer

from results._cli import app

PACKAGES = ("smm", "data_moments", "results", "model", "model.migration", "model.migration.policy", "model.education")


def arguments(function):
    found = inspect.signature(function).parameters.values()
    named = [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        "all": [each.name for each in named],
        "required": [each.name for each in named if each.default is each.empty],
    }


def functions_and_members():
    functions, members = {}, {}
    for package in map(importlib.import_module, PACKAGES):
        members[package.__name__] = sorted(package.__all__)
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if not inspect.isclass(thing):
                functions[path] = arguments(thing)
                continue
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            public = sorted({each for each in [*dir(thing), *fields] if not each.startswith("_")})
            members[path] = public + [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
            functions |= {
                f"{path}.{each}": arguments(method)
                for each in public
                if inspect.isfunction(method := getattr(thing, each, None))
            }
            # A class with private fields is made by the package, and never by a user.
            if fields and not any(field.startswith("_") for field in fields):
                functions[path] = arguments(thing)
    return functions, members


def commands(command=None, path="smm"):
    command = command or typer.main.get_command(app)
    if hasattr(command, "commands"):
        return {k: v for name, each in command.commands.items() for k, v in commands(each, f"{path} {name}").items()}
    return {
        path: {
            "positional": [each.name for each in command.params if each.param_type_name == "argument"],
            "all": [option for each in command.params for option in each.opts],
            "required": [each.opts[0] for each in command.params if each.required],
        }
    }


def surface():
    functions, members = functions_and_members()
    return {"calls": functions | commands(), "members": members}
