"""A member's positions for a day, kept compactly, since a file may have millions."""

from array import array
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from ledger import api as pb
from statemachine.model.values import AssetClass, SecurityPosition


@dataclass(slots=True)
class PositionReport:
    business_date: date
    member_id: str
    rows: "array[int]" = field(default_factory=partial(array, "I"))
    _ids: bytearray = field(default_factory=bytearray)  # no id holds a control character
    _classes: list[AssetClass] = field(default_factory=list)
    _cents: "array[int]" = field(default_factory=partial(array, "q"))

    def add(
        self, row: int, security_id: str, issuer_id: str, asset_class: AssetClass, cents: int
    ) -> None:
        self.rows.append(row)
        self._ids += f"{security_id}\0{issuer_id}\0".encode()
        self._classes.append(asset_class)
        self._cents.append(cents)

    @property
    def repeats_a_security(self) -> bool:
        return len(set(self._ids.decode().split("\0")[:-1:2])) < len(self.rows)

    @property
    def positions(self) -> tuple[SecurityPosition, ...]:
        """Made afresh each time."""
        ids = self._ids.decode().split("\0")
        return tuple(map(SecurityPosition, ids[::2], ids[1::2], self._classes, self._cents))

    def request(self) -> pb.SubmitPositionsRequest:
        request = pb.SubmitPositionsRequest(
            business_date=str(self.business_date), member_id=self.member_id
        )
        add = request.positions.add
        for row in self.positions:
            add(
                security_id=row.security_id,
                issuer_id=row.issuer_id,
                asset_class=row.asset_class,
                market_value_cents=row.market_value_cents,
            )
        return request
