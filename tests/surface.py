"""Lists the public surface, a promise a line. Run it at a release to write `tests/released`."""

import dataclasses
import importlib
import inspect

from anmcheck.cli import cli

MODULES = ("", ".simulate", ".toolkits", ".plugins", ".testing")


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_"):
            place = position if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else "keyword"
            plain = isinstance(parameter.default, str | int | float | tuple | None)
            default = f"={parameter.default!r}" if plain else ""
            yield f"{name}({parameter.name}{default}) {place}"


def members(name, value):
    yield name
    if inspect.isfunction(value):
        yield from arguments(name, value)
    if not inspect.isclass(value) or name.endswith(("Problem", "Error")):
        return
    yield from arguments(name, value)
    names = (
        [item.name for item in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    )
    for base in value.__mro__:
        names += list(vars(base)) if base.__module__.startswith("anmcheck") else []
    for member in (member for member in names if not member.startswith(("_", "set_"))):
        yield from members(f"{name}.{member}", getattr(value, member, None))


def flags(path, command):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{path} {name}", inner)


def surface():
    lines = set(flags("anmcheck", cli))
    for module in (importlib.import_module(f"anmcheck{name}") for name in MODULES):
        for name in module.__all__:
            lines.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    hooks = importlib.import_module("anmcheck.plugins.hookspecs")
    for name in (name for name in vars(hooks) if name.startswith("register_")):
        lines.update(members(f"hook {name}", getattr(hooks, name)))
    return lines


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
