"""How a verb is declared: once, beside its function, in any module of `verbs/`.

    @verb("hold", Users.TREASURY, 80, "Stop withdrawals.", examples=["hold ABC --reason Audit"])
    @writes
    def hold(session: Session, member_id: options.MemberId, reason: options.Reason) -> None: ...

    fund = Family("fund", Users.RISK, 20, "Open and show the fund.", examples=["fund show"])

    @fund.verb("show", examples=["fund show"])
    @reads
    def show_fund(session: Session) -> None: ...

The first four arguments are the name, the heading in the help, the rank under that heading (lowest
first) and the summary. Write them out as above, because `catalogue.py` reads them from the source.
A docstring is the verb's own help, and a verb in a family needs one. An example is what is typed
after `margin-ledger`, with made-up names and figures.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import TypeVar

import typer

from ledger.cli import help as layout

F = TypeVar("F", bound=Callable[..., None])

# For each verb whose module has been imported, what adds it to the command line.
INSTALLERS: dict[str, Callable[[typer.Typer], object]] = {}


class Users(StrEnum):
    """The headings of the help, in order."""

    EVERYONE = "To start with"
    TREASURY = "Treasury"
    RISK = "Risk"
    COMMITTEE = "The Risk Committee"
    AUDITORS = "Auditors"
    SCHEDULERS = "Scheduled jobs"
    ADMINISTRATORS = "Administrators"


def verb(
    name: str,
    users: Users,
    rank: int,
    summary: str,
    /,
    *,
    examples: list[str],
    cls: type[layout.Verb] = layout.Verb,
) -> Callable[[F], F]:
    def declare(function: F) -> F:
        INSTALLERS[name] = lambda app: app.command(
            name,
            cls=cls,
            help=function.__doc__ or summary,
            epilog="\n".join(examples),
            rich_help_panel=users,
        )(function)
        return function

    return declare


class Family:
    """A verb that has verbs of its own, as `fund` has `fund open`. They are listed as declared."""

    def __init__(
        self, name: str, users: Users, rank: int, summary: str, /, *, examples: list[str]
    ) -> None:
        self._verbs = new_app(summary, examples)
        INSTALLERS[name] = lambda app: app.add_typer(self._verbs, name=name, rich_help_panel=users)

    def verb(self, name: str, *, examples: list[str]) -> Callable[[F], F]:
        return self._verbs.command(
            name, cls=layout.Verb, epilog="\n".join(examples), rich_help_panel="Verbs"
        )


def new_app(description: str, examples: list[str]) -> typer.Typer:
    return typer.Typer(
        cls=layout.Verbs,
        help=description,
        epilog="\n".join(examples),
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
