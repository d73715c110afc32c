import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import typer

from ledger.cli import verbs
from ledger.cli.catalogue import listings
from ledger.cli.declaring import INSTALLERS
from ledger.cli.dispatch import build
from tests.support.server import run


def commands():
    for verb in listings():
        command = typer.main.get_command(build([verb])).commands[verb]
        yield verb, command
        for name, inner in getattr(command, "commands", {}).items():
            yield f"{verb} {name}", inner


def test_the_catalogue_lists_the_verbs_that_the_modules_declare():
    for module in pkgutil.walk_packages(verbs.__path__, f"{verbs.__name__}."):
        import_module(module.name)
    assert set(listings()) == set(INSTALLERS)


@pytest.fixture
def add_module(tmp_path):
    """Puts a module among the verbs of a copy of the package, and runs the command line there."""
    junk = shutil.ignore_patterns("proto")
    shutil.copytree(Path(verbs.__file__).parents[2], tmp_path / "ledger", ignore=junk)

    def add(arguments):
        (tmp_path / "ledger/cli/verbs/greetings.py").write_text(
            "from ledger.cli.declaring import Users, verb\n"
            f"@verb({arguments}, examples=['greet'])\n"
            "def greet(): print('Hello.')\n"
        )
        return lambda *words: subprocess.run(
            [sys.executable, "-m", "ledger", *words], cwd=tmp_path, capture_output=True, text=True
        )

    return add


def test_a_new_verb_needs_only_its_own_file(add_module):
    command = add_module("'greet', Users.RISK, 15, 'Say hello.'")
    assert command("greet").stdout == "Hello.\n"
    assert re.search(r"Risk:\n  member .*\n  greet +Say hello.\n  fund ", command("--help").stdout)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("'hold', Users.RISK, 15, 'Say hello.'", "the verb hold is declared twice"),
        ("'greet', Users.RISK, 15, SUMMARY", "greetings must write out a name"),
    ],
)
def test_a_bad_declaration_is_named(add_module, arguments, complaint):
    assert complaint in add_module(arguments)("--help").stderr


def test_every_verb_has_examples_that_parse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ledger.backup").touch()  # which `restore` looks for as it parses
    found = dict(commands())
    for path, command in {"": typer.main.get_command(build([])), **found}.items():
        assert command.help
        assert command.epilog
        for example in command.epilog.splitlines():
            words = shlex.split(example)
            depth = 2 if " ".join(words[:2]) in found else 1
            assert example.startswith(path)
            found[" ".join(words[:depth])].make_context(path, words[depth:])


def test_help_shows_an_example_and_no_jargon():
    for path in ("", *dict(commands())):
        text = run(*path.split(), "--help").out
        assert f"Examples:\n  margin-ledger {path}" in text
        assert not re.search(r"<[a-zA-Z]|<=|[{}]|\[(required|default|env|OPTIONS)", text), text
    assert run("help", "fund", "open").out.startswith("Usage: margin-ledger fund open BASE_AMOUNT")


def test_the_list_of_verbs_loads_none_of_them():
    command = [sys.executable, "-X", "importtime", "-m", "ledger", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Auditors:" in result.stdout
    assert not re.search("grpc|protobuf|sqlalchemy", result.stderr)


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("withd", "withdraw withdraw-surplus"),
        ("fund s", "show size"),
        ("fund open 6bn --dry", "--dry-run"),
        ("import --sheet stress d", "deposits"),
        ("import stress ", ""),
        ("serve --log-level ", "debug info warning"),
        ("nonsense ", ""),
    ],
)
def test_completion_offers_what_can_come_next(line, offered):
    assert run("__complete", *line.split(" ")).out.split() == offered.split()


SHELLS = {
    "bash": "source <(margin-ledger completion bash); COMP_WORDS=(margin-ledger fund ''); "
    'COMP_CWORD=2; $(complete -p margin-ledger | grep -o "_m[a-z_]*"); echo "${COMPREPLY[@]}"',
    "zsh": "source <(margin-ledger completion zsh); words=(margin-ledger fund ''); CURRENT=3; "
    "compadd() { echo ${(P)2} }; $_comps[margin-ledger]",
    "fish": "margin-ledger completion fish | source; complete -C 'margin-ledger fund '",
}


@pytest.mark.parametrize("shell", [name for name in SHELLS if shutil.which(name)])
def test_each_installed_shell_completes(shell, tmp_path):
    environment = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "HOME": str(tmp_path),
    }
    command = [shell, "-c", SHELLS[shell]]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert sorted(result.stdout.split()) == ["open", "preview", "released", "show", "size"], (
        result.stderr
    )
