"""Tab completion. The shell asks `margin-ledger __complete WORD...`, so it is never out of date."""

from enum import StrEnum
from typing import Annotated

import typer

from ledger.cli.declaring import Users, verb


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


@verb(
    "completion",
    Users.EVERYONE,
    50,
    "Print tab completion for bash, zsh or fish.",
    examples=["completion bash"],
)
def completion(shell: Annotated[Shell, typer.Argument(help="Your shell.")]) -> None:
    """Print tab completion for a shell. Put its line in the shell's start-up file:

    \b
    bash  source <(margin-ledger completion bash)
    zsh   source <(margin-ledger completion zsh)
    fish  margin-ledger completion fish | source
    """
    print(_SCRIPTS[shell])
