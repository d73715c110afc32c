"""Tables that remember how to undo their changes.

Values are immutable, so a refusal, a preview or a failed commit is undone by putting the old ones
back, in time proportional to the change and not to the ledger.
"""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar
from weakref import WeakMethod

K = TypeVar("K")
V = TypeVar("V")

Journal = list[tuple["Table[Any, Any]", Any, Any]]


class Table(dict[K, V]):
    """Change it only with `put`. Undoing a removal moves the key to the end, so a table that has
    removals must be sorted before its order can matter."""

    _watches = False  # a subclass that must see every change overrides `restore`

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._watches = cls.restore is not Table.restore

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def put(self, key: K, value: V | None) -> None:
        """Set the key, or with None remove it."""
        old = self.get(key)
        if old is not value:
            self._journal.append((self, key, old))
            if value is None or self._watches:
                self.restore(key, value)
            else:
                self[key] = value

    def put_all(self, values: dict[K, V]) -> None:
        """Make these the only values."""
        for key in [*(self.keys() - values.keys()), *values]:
            self.put(key, values.get(key))

    def restore(self, key: K, value: V | None) -> None:
        if value is None:
            self.pop(key, None)
        else:
            self[key] = value


class Deadlines(Table[K, datetime]):
    """A table of instants that knows its earliest without a search on every command."""

    _earliest: datetime | None = None

    def restore(self, key: K, value: datetime | None) -> None:
        self._earliest = None
        super().restore(key, value)

    def earliest(self) -> datetime | None:
        if self._earliest is None:
            self._earliest = min(self.values(), default=None)
        return self._earliest


class Watched(Table[K, V]):
    """A table that tells its owner of each new value, those that an undo brings back too."""

    def __init__(self, journal: Journal, tell: Callable[[V], None]) -> None:
        super().__init__(journal)
        self._tell = WeakMethod(tell)  # or the two would make a cycle, and be freed late

    def restore(self, key: K, value: V | None) -> None:
        assert value is not None
        self[key] = value
        if tell := self._tell():
            tell(value)
