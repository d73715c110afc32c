"""What each forked process would load or work out for itself. Their parent imports this once."""

import gc
from importlib import import_module

from ledger.cli.catalogue import listings
from ledger.cli.dispatch import build
from statemachine.basics.calendar import Calendar

_LAZY = (
    *("tests.support.forked", "ledger.service.server", "ledger.store.postgresql"),
    *("ledger.wire.certificates", "alembic.command", "alembic.config", "openpyxl"),
    *("sqlalchemy.dialects.postgresql.psycopg", "sqlalchemy.dialects.sqlite", "typer._adapters"),
)

for name in _LAZY:
    import_module(name)
for verb in listings():
    build([verb])
Calendar.published()
gc.freeze()  # so that a collection in a child does not copy its parent's pages
