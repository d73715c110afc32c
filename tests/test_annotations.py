"""Annotations mean the same on every Python.

From 3.14 they are read after the class is made, and in its scope. In `date: date`, the second word
is then the field and not the type, and the codec cannot read or write the class.
"""

import ast
import pkgutil
from datetime import date
from importlib import import_module
from inspect import isclass, ismemberdescriptor
from typing import get_args, get_type_hints

import msgspec
import pytest

import statemachine
from tests.docs.examples import ROOT


def hidden_types(source):
    """Each `Class.name` that is a member of the class and is also used in its annotations."""
    for cls in ast.walk(ast.parse(source)):
        if isinstance(cls, ast.ClassDef):
            members, annotations = set(), []
            for node in cls.body:
                if isinstance(node, ast.AnnAssign):
                    members |= names_in(node.target)
                    annotations.append(node.annotation)
                elif isinstance(node, ast.Assign):
                    members |= names_in(*node.targets)
                elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                    members.add(node.name)
                    arguments = [x for x in ast.walk(node.args) if isinstance(x, ast.arg)]
                    annotations += [node.returns, *(x.annotation for x in arguments)]
            yield from (f"{cls.name}.{name}" for name in members & names_in(*annotations))


def names_in(*nodes):
    return {x.id for node in nodes if node for x in ast.walk(node) if isinstance(x, ast.Name)}


def parts_of(hint):
    yield hint
    for argument in get_args(hint):
        yield from parts_of(argument)


def test_no_member_of_a_class_hides_a_type_in_its_annotations():
    paths = [*ROOT.glob("ledger/**/*.py"), *ROOT.glob("statemachine/**/*.py")]
    assert paths
    assert [name for path in paths for name in hidden_types(path.read_bytes())] == []


@pytest.mark.parametrize(
    "body",
    [
        "date: date",
        "date: str\n  others: list[date]",
        "date = None\n  def move(self, to: date): ...",
        "def date(self) -> date: ...",
    ],
)
def test_each_way_to_hide_a_type_is_found(body):
    assert list(hidden_types(f"class Line:\n  {body}")) == ["Line.date"]


def test_every_field_of_a_value_resolves_to_a_type():
    fields = [
        (f"{cls.__name__}.{name}", hint)
        for module in pkgutil.walk_packages(statemachine.__path__, "statemachine.")
        for cls in vars(import_module(module.name)).values()
        if isclass(cls) and issubclass(cls, msgspec.Struct)
        for name, hint in get_type_hints(cls).items()
    ]
    assert [name for name, hint in fields if any(map(ismemberdescriptor, parts_of(hint)))] == []
    assert {hint for name, hint in fields if name.endswith(".date")} == {date}
