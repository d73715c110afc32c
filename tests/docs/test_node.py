"""The integration guide's Node example, as it is written, against a real server."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.docs.examples import ROOT, blocks

PAGE = ROOT / "docs/guides/integrating.md"
MODULES = ROOT / "tests/docs/node_modules"


@contextmanager
def node(code, folder, server, token):
    (folder / "deposit.cjs").write_text(code)
    environment = os.environ | {
        "NODE_PATH": str(MODULES),
        "NO_COLOR": "1",
        "no_grpc_proxy": "127.0.0.1",
        "MARGIN_LEDGER_SERVER": server.address,
        "MARGIN_LEDGER_TOKEN": token,
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["node", "deposit.cjs"], cwd=folder, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_page_installs_the_versions_that_are_tested():
    pins = json.loads(MODULES.with_name("package.json").read_text())["dependencies"]
    (install,) = [code for _, code, _ in blocks(PAGE, "bash") if code.startswith("npm ")]
    assert shlex.split(install)[3:] == [f"{name}@{version}" for name, version in pins.items()]


@pytest.mark.skipif(not shutil.which("node"), reason="Node is not installed")
@pytest.mark.skipif(
    not MODULES.is_dir(), reason="Node's example needs: npm install --prefix tests/docs"
)
def test_the_example_waits_out_an_outage_books_once_and_reads_a_refusal(servers, tmp_path):
    server = servers().start()
    server.ok("member", "put", "ABC", "--net-capital", "500m")
    server.ok("fund", "open", "6bn")
    server.ok("report", "2014-11-04", "ABC=6.4bn")
    token = server.add_principal("payments", "treasury")
    (copy,) = [code for _, code, _ in blocks(PAGE, "python") if "PROTO_DIR" in code]
    subprocess.run([sys.executable, "-c", copy], cwd=tmp_path, check=True)
    ((_, code, shown),) = blocks(PAGE, "js")

    server.stop()
    with node(code, tmp_path, server, token) as process:
        complaint = process.stderr.readline()
        assert complaint.startswith("No answer"), complaint + process.communicate(timeout=60)[1]
        server.start()
        printed, errors = process.communicate(timeout=60)
    assert (process.returncode, printed) == (0, shown), errors
    assert server.client().get_call(call_id="ABC-1").call.paid_cents == 40_000_000_000
