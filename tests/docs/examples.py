"""Runs a page's examples as its reader would.

The `sh` and `python` blocks run in order, in one shell. A block that starts a server is left
running, as if in another terminal, but on a free port. A `text` block straight after one is part of
what it prints. A `bash` block is not run.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.docs import forking
from tests.support.forked import Forked
from tests.support.postgres import wait_until
from tests.support.server import Server

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
_DONE = "== the block is done =="


def blocks(page, *languages):
    """The language, the code and the output shown, of each."""
    return [found for found in _BLOCK.findall(page.read_text()) if found[0] in languages]


def _quick_command(stack):
    """A folder for PATH. Its name is short, as a socket's must be."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    forker = Forked(str(folder / "socket"), folder / "log", program=forking.serve)
    stack.callback(forker.wait)
    stack.callback(forker.kill)
    command = shlex.join([sys.executable, "-SI", forking.__file__, str(folder / "socket")])
    (folder / "margin-ledger").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    (folder / "margin-ledger").chmod(0o700)
    wait_until((folder / "socket").exists)
    return folder


def run_examples(page, folder, stack):
    """Yields the code of each example, the output shown and what it really printed."""
    for name in ("scripts", "ledger"):
        (folder / name).symlink_to(ROOT / name)
    path = f"{_quick_command(stack)}:{Path(sys.executable).parent}:{os.environ['PATH']}"
    shell = subprocess.Popen(
        ["bash", "-euo", "pipefail"],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "200"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    stack.enter_context(shell)
    for language, code, shown in blocks(page, "sh", "python"):
        if code.startswith("margin-ledger serve --data "):
            data, *flags = shlex.split(code)[3:]
            server = Server(folder / data, *flags, simulate=None)
            stack.callback(server.close)
            server.start()
            continue
        script = f"python -c {shlex.quote(code)}\n" if language == "python" else code
        print(f"{{\n{script}}} </dev/null\necho {_DONE}", file=shell.stdin, flush=True)
        printed = ""
        while (line := shell.stdout.readline()) != f"{_DONE}\n":
            assert line, f"This failed:\n{code}\n{printed}"
            printed += line
        yield code, shown, printed
