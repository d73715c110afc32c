"""Web pages. A client of the service, with the signed-in person's own token."""

from ledger.console import (
    actions,
    clearing,
    committee,
    desk,
    layout,
    lists,
    member_pages,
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
    "desk",
    "layout",
    "lists",
    "member_pages",
    "payouts",
    "records",
    "search",
    "treasury",
]
