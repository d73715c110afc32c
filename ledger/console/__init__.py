"""Web pages. A client of the service, with the signed-in person's own token."""

from ledger.console import (
    actions,
    clearing,
    committee,
    defaults,
    desk,
    layout,
    lists,
    member_pages,
    months,
    payouts,
    records,
    search,
    treasury,
)

# Importing them adds them to the blueprints `pages` and `actions`.
__all__ = [
    "actions",
    "clearing",
    "committee",
    "defaults",
    "desk",
    "layout",
    "lists",
    "member_pages",
    "months",
    "payouts",
    "records",
    "search",
    "treasury",
]
