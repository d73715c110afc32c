import re
import tomllib
from contextlib import ExitStack

import pytest

from ledger import api as pb
from ledger.cli.catalogue import listings
from ledger.imports.policies import read_policy
from ledger.service.status_codes import code_of
from ledger.service.webhooks import read_webhooks
from statemachine.model.lifecycles import CALL, COLLECTION, PAYOUT, PROPOSAL
from statemachine.model.policy import NEW_LEDGER_POLICY, Policy
from statemachine.model.refusals import Reason
from tests.docs.examples import PAGES, ROOT, blocks, run_examples
from tests.support.server import run

DOCS = ROOT / "docs"


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def toml_of(page, folder):
    ((_, text, _),) = blocks(DOCS / page, "toml")
    (folder / "example.toml").write_text(text)
    return folder / "example.toml"


@each([page for page in PAGES if blocks(page, "sh", "python")])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path):
    with ExitStack() as stack:
        for code, shown, printed in run_examples(page, tmp_path, stack):
            assert " ".join(shown.split()) in " ".join(printed.split()), code


@each([page for page in PAGES if blocks(page, "bash", "ini")])
def test_the_examples_that_are_not_run_use_real_verbs_and_flags(page):
    text = "".join(code for _, code, _ in blocks(page, "bash", "ini")).replace("\\\n", "")
    commands = re.findall(r"(?:margin-ledger|scripts/run) ([a-z]+)(.*)", text)
    for verb, rest in commands:
        assert verb in listings()
        action = rest.split()[:1] if verb == "override" else []
        usage = run(verb, *action, "--help").out
        assert usage
        known = re.findall(r"--[a-z-]+", usage)
        assert set(re.findall(r"--[a-z-]+", rest)) <= set(known)
    for script in re.findall(r"scripts/[a-z-]+", text):
        assert (ROOT / script).is_file()


@each(PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\((docs/.*?)\)", PAGES[0].read_text().partition("## The manual")[2])
    assert sorted(ROOT / name for name in listed) == sorted(DOCS.rglob("*.md")) == PAGES[1:]


def test_the_diagrams_are_the_machines():
    drawn = [code.strip() for _, code, _ in blocks(DOCS / "concepts/states.md", "mermaid")]
    assert drawn == [lifecycle.diagram() for lifecycle in (CALL, COLLECTION, PROPOSAL, PAYOUT)]


def test_every_error_reason_is_listed_with_its_code():
    source = "".join(path.read_text() for path in ROOT.glob("ledger/**/*.py"))
    raised = re.findall(r'(?:Refused|Unavailable)Error\(\s*"(\w+)"', source)
    codes = {reason: code_of(reason).name for reason in (*raised, *Reason.__members__)}
    rows = re.findall(
        r"^\| `(\w+)` \| `?(\w+)", (DOCS / "reference/errors.md").read_text(), re.MULTILINE
    )
    assert dict(rows) == codes | {"UNREACHABLE": "none", "SERVER_TOO_OLD": "UNIMPLEMENTED"}


def test_every_kind_of_notice_is_listed():
    section = (DOCS / "reference/notices.md").read_text().split("\n## ")[1]
    listed = {f"NOTICE_KIND_{name}" for name in re.findall(r"`(\w+[A-Z])`", section)}
    assert listed == set(pb.NoticeKind.keys()[1:])


def test_the_policy_shown_is_the_whole_default(tmp_path):
    path = toml_of("reference/policy.md", tmp_path)
    assert len(tomllib.loads(path.read_text())) == len(Policy.__struct_fields__)
    assert read_policy(path).applied_to(NEW_LEDGER_POLICY) == NEW_LEDGER_POLICY


def test_the_webhook_shown_is_accepted(tmp_path):
    (webhook,) = read_webhooks(toml_of("reference/notices.md", tmp_path))
    assert webhook.recipient == "risk-committee"


def test_the_diagram_has_every_folder_and_its_arrows_point_down_the_layers():
    page = (ROOT / "docs/concepts/architecture.md").read_text()
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = [*contract["contracts"][0]["layers"], "statemachine"]
    depth = {name: i for i, layer in enumerate(layers) for name in layer.split(" | ")}
    assert set(re.findall(r'^    (\w+)\["', page, re.M)) == depth.keys() - {"v1"}
    for source, targets in re.findall(r"^    (\w+)\[.* --> (.*)", page, re.M):
        assert all(depth[source] < depth[target] for target in targets.split(" & ")), source
