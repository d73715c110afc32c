"""The house's own general-ledger code for each of the ledger's accounts, from a TOML file."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ledger.imports.text import read_text
from ledger.wire.errors import SetupError
from statemachine.books.accounts import FEES, INTEREST, name_of
from statemachine.model.values import MEMBER_ACCOUNTS, Account

_ANY_DEFAULT = name_of(Account.HOUSE, "defaults")
_ONE_DEFAULT = re.compile(r"house:DEFAULT-\d+")
_NAMES = [
    *map(name_of, (Account.CASH, Account.SUSPENSE, *sorted(MEMBER_ACCOUNTS))),
    *(name_of(Account.HOUSE, purpose) for purpose in (FEES, INTEREST, "")),
    _ANY_DEFAULT,
]


@dataclass(frozen=True)
class Chart:
    path: Path
    codes: dict[str, str]  # by the account's name in the trial balance

    def code(self, account: str) -> str:
        self.require([account])
        return self._find(account)

    def require(self, accounts: Iterable[str]) -> None:
        if missing := [name for name in accounts if not self._find(name)]:
            keys = ", ".join(map(_key, missing))
            raise SetupError(
                f'{self.path} has no code for {keys}. Add a line like {_key(missing[0])} = "1000".'
            )

    def _find(self, account: str) -> str:
        shared = self.codes.get(_ANY_DEFAULT, "") if _ONE_DEFAULT.fullmatch(account) else ""
        return self.codes.get(account, shared)


def read_chart(path: Path) -> Chart:
    try:
        table = tomllib.loads(read_text(path))
    except ValueError as error:
        raise SetupError(f"{path}: {error}.") from None
    if isinstance(table.get("house"), dict):
        table |= {f"house:{key}": code for key, code in table.pop("house").items()}
    for name, code in table.items():
        if name not in _NAMES and not _ONE_DEFAULT.fullmatch(name):
            known = ", ".join(map(_key, _NAMES))
            raise SetupError(f"{path}: {_key(name)[:40]!r} is not an account. They are: {known}.")
        if not (isinstance(code, str) and code.strip() and code.isprintable()):
            raise SetupError(f'{path}: the code of {_key(name)} must be text in quotes, as "1000".')
    return Chart(path, table)


def _key(account: str) -> str:
    return account.replace(":", ".")
