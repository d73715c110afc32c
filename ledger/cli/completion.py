"""What the shell is offered when it asks `margin-ledger __complete WORD...`."""

import typer
from typer.core import TyperArgument, TyperGroup, TyperOption

from ledger.cli.help import choices


def candidates(app: typer.Typer, words: list[str]) -> list[str]:
    """What the last word could become."""
    *before, last = words
    found = _next_words(app, before, last.startswith("-"))
    return [word for word in found if word.startswith(last)]


def _next_words(app: typer.Typer, words: list[str], wants_flag: bool) -> list[str]:
    command = typer.main.get_command(app)
    while isinstance(command, TyperGroup) and words and words[0] in command.commands:
        command, words = command.commands[words[0]], words[1:]
    ctx = typer.Context(command)
    options = [p for p in command.params if isinstance(p, TyperOption) and not p.hidden]
    flags = {flag: p for p in options for flag in (*p.opts, *p.secondary_opts)}
    pending, filled = None, 0
    for word in words:
        if word != "=":  # bash makes three words of --flag=value
            filled += not (pending or word.startswith("-"))
            pending = flags[word] if word in flags and not flags[word].is_flag else None
    if pending:
        return choices(pending, ctx)
    if wants_flag:
        return [*flags, "--help"]
    if isinstance(command, TyperGroup):
        return [] if words else list(command.commands)
    arguments = [p for p in command.params if isinstance(p, TyperArgument)]
    return choices(arguments[filled], ctx) if filled < len(arguments) else []
