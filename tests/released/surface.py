"""The names that programs depend on, each as a line, so that two releases can be compared."""

import inspect
import re

import typer

from ledger import api, client
from ledger.cli.catalogue import listings
from ledger.cli.dispatch import build
from ledger.service import metrics
from tests.docs.examples import ROOT


def surface():
    return {*_command_line(), *_python(), *_scripts(), *_metrics(), *_reasons()}


def json_fields(value, path=""):
    """The path and type of everything in a JSON value."""
    if isinstance(value, dict):
        return {line for key in value for line in json_fields(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}:list"}.union(*(json_fields(item, f"{path}[]") for item in value))
    return {f"{path}:{type(value).__name__}"}


def _command_line():
    for verb in listings():
        yield from _command(verb, typer.main.get_command(build([verb])).commands[verb])


def _command(name, command):
    yield f"verb {name}"
    for key, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {key}", inner)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p not in arguments]
    for number, argument in enumerate(arguments, 1):
        yield f"verb {name}: argument {number}{'...' * (argument.nargs < 0)}"
    for option in options:
        for flag in (*option.opts, *option.secondary_opts):
            yield f"verb {name}: {flag}{' VALUE' * (not option.is_flag)}{'...' * option.multiple}"
        if option.envvar:
            yield f"environment {option.envvar}"
    if not hasattr(command, "commands"):  # so that nothing new can become required
        required = [str(number) for number, p in enumerate(arguments, 1) if p.required]
        required += [option.opts[0] for option in options if option.required]
        yield f"verb {name} requires: {' '.join(required)}".rstrip()


def _python():
    yield from (f"python ledger.api.{name}" for name in vars(api) if name[0].isupper())
    for name in client.__all__:
        cls = getattr(client, name)
        yield from (f"python {name} is a {base.__name__}" for base in cls.__mro__[:-1])
    for name, member in vars(client.Client).items():
        if name[0] != "_" or name in ("__init__", "__enter__", "__exit__"):
            yield f"python Client.{name}"
            for number, (key, p) in enumerate(inspect.signature(member).parameters.items()):
                if p.kind is p.KEYWORD_ONLY:
                    yield f"python Client.{name}: {key}="
                elif number and p.kind is p.POSITIONAL_OR_KEYWORD:
                    yield f"python Client.{name}: {key} at {number}"
    yield from (f"python LedgerError.{name}" for name in vars(client.LedgerError("", "")))


def _scripts():
    for name in ("daily", "monthly", "audit-pack"):
        yield f"script {name}"
        for flag in re.findall(r"\[(--[a-z]+)", (ROOT / "scripts" / name).read_text()):
            yield f"script {name}: {flag}"


def _metrics():
    return (f"metric {family.name}" for family in metrics.REGISTRY.collect())


def _reasons():
    """The docs' tests hold this page to the source."""
    rows = re.findall(
        r"^\| `(\w+)` \| `?(\w+)", (ROOT / "docs/reference/errors.md").read_text(), re.M
    )
    return (f"reason {reason}: {code}" for reason, code in rows)
