"""Tab completion. The shell asks `margin-ledger __complete WORD...`, so it is never out of date."""

from enum import StrEnum
from typing import Annotated

import typer
from typer.core import TyperArgument, TyperGroup, TyperOption

from ledger.cli.help import choices
from ledger.cli.main import build


class Shell(StrEnum):
    BASH = "bash"
    ZSH = "zsh"
    FISH = "fish"


# Where there is nothing to offer, each falls back on the names of files.
_SCRIPTS = {
    Shell.BASH: r"""_margin_ledger() {
  local IFS=$'\n'
  COMPREPLY=($(margin-ledger __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _margin_ledger margin-ledger""",
    Shell.ZSH: r"""#compdef margin-ledger
_margin-ledger() {
  local -a found
  found=(${(f)"$(margin-ledger __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (($#found)); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _margin-ledger ]]; then
  _margin-ledger
else
  (($+functions[compdef])) || { autoload -Uz compinit && compinit; }
  compdef _margin-ledger margin-ledger
fi""",
    Shell.FISH: r"""function __margin_ledger
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l found (margin-ledger __complete $words[2..] "$current" 2>/dev/null)
    if set -q found[1]
        printf '%s\n' $found
    else
        __fish_complete_path "$current"
    end
end
complete -c margin-ledger -f -a '(__margin_ledger)'""",
}


def completion(shell: Annotated[Shell, typer.Argument(help="Your shell.")]) -> None:
    """Print tab completion for a shell. Put its line in the shell's start-up file:

    \b
    bash  source <(margin-ledger completion bash)
    zsh   source <(margin-ledger completion zsh)
    fish  margin-ledger completion fish | source
    """
    print(_SCRIPTS[shell])


def candidates(words: list[str]) -> list[str]:
    """What the last word could become."""
    *before, last = words
    return [word for word in _next_words(before, last.startswith("-")) if word.startswith(last)]


def _next_words(words: list[str], wants_flag: bool) -> list[str]:
    command = typer.main.get_command(build(words))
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
