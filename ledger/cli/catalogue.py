"""Which verbs there are, read from the source of `verbs/`.

Importing every module to ask it would load gRPC, SQLAlchemy and the rest at each start. This way
a verb loads only its own module, and the list of verbs loads none.
"""

import ast
import re
from collections.abc import Iterator
from importlib.resources import files
from typing import NamedTuple

from ledger.cli.declaring import Users

_PACKAGE = "ledger.cli.verbs"
# The arguments of `@verb(...)` or `name = Family(...)`, up to the first that has a keyword.
_DECLARATION = re.compile(r"\n(?:@verb|\w+ = Family)\((.*?),\s*(?:examples|cls)=", re.DOTALL)


class Listing(NamedTuple):
    name: str
    users: Users
    rank: int
    summary: str
    module: str


def listings() -> dict[str, Listing]:
    """By name, in the order of the help."""
    found: dict[str, Listing] = {}
    for item in sorted(_read(), key=lambda x: (list(Users).index(x.users), x.rank, x.name)):
        assert item.name not in found, f"the verb {item.name} is declared twice"
        found[item.name] = item
    return found


def _read() -> Iterator[Listing]:
    for file in files(_PACKAGE).iterdir():
        if file.name.endswith(".py"):
            module = f"{_PACKAGE}.{file.name.removesuffix('.py')}"
            for arguments in _DECLARATION.findall(file.read_text("utf-8")):
                yield _parse(arguments, module)


def _parse(arguments: str, module: str) -> Listing:
    match ast.parse(f"[{arguments}]", module, "eval").body:
        case ast.List(
            [
                ast.Constant(str(name)),
                ast.Attribute(ast.Name("Users"), users),
                ast.Constant(int(rank)),
                ast.Constant(str(summary)),
            ]
        ):
            return Listing(name, Users[users], rank, summary, module)
    raise AssertionError(f"{module} must write out a name, users, rank and summary: {arguments}")
