"""A member's default, and the waterfall that meets its loss."""

from itertools import accumulate
from typing import NamedTuple

from flask import abort, render_template

from ledger import api as pb
from ledger.console.pages import pages
from ledger.console.viewer import viewer


class Bar(NamedTuple):
    title: str
    kind: str
    cents: int
    start: float  # this and the width are percentages of the drawing
    width: float


@pages.get("/defaults/<default_id>")
def default(default_id: str) -> str:
    client, as_of = viewer().client, viewer().as_of
    listed = list(client.list_defaults(as_of=as_of))
    if not (found := next((x for x in listed if x.default_id == default_id.upper()), None)):
        abort(404, f"There is no default {default_id}.")
    for later in listed:  # the service shows a member's latest default
        if later.member_id == found.member_id and later.entry_position > found.entry_position:
            as_of = pb.AsOf(entry_position=later.entry_position - 1)
            break
    reply = client.get_default(member_id=found.member_id, as_of=as_of)
    return render_template(
        "default.html",
        found=reply,
        bars=bars_of(reply.waterfall, found.member_id),
        survivors=sorted(reply.survivors, key=lambda line: -line.charge_cents),
        explained=client.explain(default_id=found.default_id, as_of=as_of),
    )


def bars_of(waterfall: pb.Waterfall, member_id: str) -> list[Bar]:
    """Each layer starts where the last one ended. A member that owed money runs backwards."""
    layers = [
        (f"The money of {member_id}", "own", waterfall.own_cents),
        ("The house's tranche", "house", waterfall.house_cents),
        ("The survivors", "survivors", waterfall.survivors_cents),
        ("Uncovered, which the house bears", "uncovered", waterfall.uncovered_cents),
    ]
    edges = [0, *accumulate(cents for _, _, cents in layers)]
    low, span = min(edges), max(edges) - min(edges) or 1

    def bar(title: str, kind: str, start: int, cents: int) -> Bar:
        left = min(start, start + cents) - low
        return Bar(
            title, kind, cents, round(100 * left / span, 2), round(100 * abs(cents) / span, 2)
        )

    return [
        bar("The loss", "loss", 0, waterfall.loss_cents),
        *(
            bar(title, kind, at, cents)
            for (title, kind, cents), at in zip(layers, edges, strict=False)
        ),
    ]
