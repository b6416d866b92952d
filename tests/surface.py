"""What a release offers: its names, their arguments and members, and the commands' flags.

`python -m tests.surface > tests/formats/surface-COMMIT.json` records a new release.
"""

import dataclasses
import inspect
import json
import re
from importlib import import_module

import typer

import jaxinv
from jaxinv.cli.main import app


def arguments(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def described(value):
    if not inspect.isclass(value):
        return {"arguments": arguments(value) if callable(value) else [], "members": []}
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    own = [name for kind in value.__mro__ if "jaxinv" in kind.__module__ for name in vars(kind)]
    plain = issubclass(value, BaseException | int)
    return {
        "arguments": [] if plain else arguments(value.__init__),
        "members": sorted({name for name in fields + own if not name.startswith("_")}),
    }


def names():
    packages = [name for name in jaxinv.__all__ if inspect.ismodule(getattr(jaxinv, name))]
    modules = [jaxinv, *(import_module(f"jaxinv.{name}") for name in packages)]
    return {
        f"{m.__name__}.{name}": described(getattr(m, name)) for m in modules for name in m.__all__
    }


def choices(parameter, command):
    usage = (parameter.get_help_record(typer.Context(command)) or [""])[0]
    return re.findall(r"[\w-]+(?=\|)|(?<=\|)[\w-]+", usage)


def flags(command=None, path="jaxinv"):
    command = command or typer.main.get_command(app)
    found = {
        f"{path} {option}": [str(p.default), *choices(p, command)]
        for p in command.params
        for option in p.opts
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


if __name__ == "__main__":
    lines = [
        f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names() | flags()).items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
