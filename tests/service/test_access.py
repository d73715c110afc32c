import re

import grpc
import pytest

from ledger import api as pb
from ledger.audit.entry_json import readable
from ledger.client import RefusedError
from ledger.imports.typed_values import parse_instant
from ledger.service.routes import ROUTES
from ledger.wire.methods import SERVICES
from ledger.wire.names import snake_case
from ledger.wire.tokens import hash_token, new_token
from statemachine.basics.money import dollars
from tests.support.stories import advance, collect, refused, report, size_december
from tests.support.world import usd

# Written out apart from the server's table, so that a new method must be placed in both.
ANYONE = {"GetLedger", "GetCheckpoint", "GetConsistencyProof", "RotateToken"}
OWN = {"ListMembers", "GetPosition", "ListPositions", "GetCall", "ListCalls", "ListNotices"}
OWN |= {"WatchNotices", "ListHistory", "ListMemberChanges", "GetStatement", "Explain", "GetReceipt"}
OWN |= {"GetMonth", "ListJournal", "ListMonthBalances", "GetPayout", "ListPayouts"}
OWN |= {"GetDefault", "ListDefaults", "PreviewDefault"}
READ = OWN | {"GetStatus", "GetFund", "GetPolicy", "GetCollection", "ListCollections", "GetEntry"}
READ |= {"ListStressDays", "PreviewSizing", "ListProposals", "ListEntries", "WatchEntries"}
READ |= {"GetTrialBalance", "ListSuspense", "GetReconciliation", "ListReconcilingItems"}
CLEAR = {"AllocateLine", "PairLine", "WriteOffLine", "ProposeOverride"}
CLEAR |= {"ApproveOverride", "RejectOverride", "ApprovePayout", "SendPayouts", "CloseMonth"}
WITHDRAW = {"WithdrawMargin", "WithdrawSurplus", "TransferFunds", "CancelPayout", "SubmitBatch"}
RISK = {"PutMembers", "OpenFund", "SubmitStressReport", "SubmitPositions", "SizeFund"}
METHODS = {method.name: method for service in SERVICES for method in service.methods}
WRITES = {name for name, m in METHODS.items() if "request_id" in m.input_type.fields_by_name}
DECIDE = {"ApproveOverride", "RejectOverride", "ReviewIncrease", "ApprovePayout", "CancelPayout"}
PRINCIPALS = {"AddPrincipal", "RotateToken", "RevokePrincipal", "ListPrincipals"}
MAY = {
    "bank": {"SubmitStatement", "SubmitBatch"},
    "treasury": READ | CLEAR | WITHDRAW | {"RecordDeposit", "RecordContribution", "PlaceHold"},
    "member": OWN | WITHDRAW,
    "risk": READ | RISK | {"ProposeOverride", "PlaceHold", "SubmitBatch"},
    "committee": READ | DECIDE | {"ProposeOverride", "PlaceHold", "SubmitBatch"},
    "auditor": READ | {"ListPrincipals"},
    "admin": PRINCIPALS
    | {"AddBankAccount", "RemoveBankAccount", "ProposeOverride"}
    | {"AddClosure", "RecordZoneRules", "AdvanceClock", "GetPolicy", "SubmitBatch"},
}


def code_of(channel, name, token, request=None):
    method = METHODS[name]
    make = channel.unary_stream if method.server_streaming else channel.unary_unary
    send = make(f"/{method.containing_service.full_name}/{name}")
    metadata = [("authorization", f"Bearer {token}")] if token else []
    try:
        reply = send(request.SerializeToString() if request else b"", metadata=metadata, timeout=30)
        if method.server_streaming:
            next(reply)
            reply.cancel()
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


def test_every_method_with_no_token_a_revoked_token_and_each_role(server, client):
    report(client, ABC="6.4bn")
    tokens = {
        role: server.add_principal(f"a-{role}", role, member_ids=["ABC"] * (role == "member"))
        for role in MAY
    }
    revoked = server.add_principal("gone", *MAY, member_ids=["ABC"])
    client.revoke_principal(name="gone")
    assert {route.method.name for route in ROUTES} == set(METHODS) == ANYONE.union(*MAY.values())
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        for name in METHODS:
            assert {code_of(channel, name, token) for token in (None, revoked)} == {
                "UNAUTHENTICATED"
            }
            for role, token in tokens.items():
                forms = [(name, getattr(pb, f"{name}Request")())]
                if name == "GetReceipt":
                    position = client.record_deposit(call_id="ABC-1", amount_cents=1).entry_position
                    forms[0][1].entry_position = position
                if name in WRITES:
                    forms.append((name, type(forms[0][1])(request_id="r", validate_only=True)))
                if name in WRITES - {"SubmitBatch", "AdvanceClock"}:
                    batch = pb.SubmitBatchRequest(request_id="b", commands=[{snake_case(name): {}}])
                    forms.append(("SubmitBatch", batch))
                for method, request in forms:
                    code = code_of(channel, method, token, request)
                    assert code not in ("UNAUTHENTICATED", "INTERNAL", "UNKNOWN"), (name, role)
                    is_allowed = {name, method} <= ANYONE | MAY[role]
                    assert (code != "PERMISSION_DENIED") == is_allowed, (name, role)


def everything_obtainable(server):
    """The text of each reply and error that DEF1's token gets, asking about all that there is."""
    admin, member = server.client(), server.client(server.member_token)
    calls = [call.call_id for call in admin.list_calls()]
    members = [line.member_id for line in admin.list_members()]
    values = {
        "member_id": [*members, "NOBODY"],
        "family_issued_member_id": members,
        "group_id": ["DEF", "GHI"],
        "call_id": [*calls, "ABC-99"],
        "collection_id": [item.collection_id for item in admin.list_collections()],
        "entry_position": range(admin.get_ledger().entry_count),
        "recipient": [1, 2, 3],
    }
    for name, method in METHODS.items():
        if method.server_streaming:
            continue
        fields = method.input_type.fields_by_name
        fixed = {"validate_only": True, "amount_cents": usd("1tn"), "page_size": 1_000}
        fixed |= {"month": "2014-11", "loss_cents": usd("20bn")}
        fixed = {key: value for key, value in fixed.items() if key in fields}
        probes = [{key: value} for key in fields if key in values for value in values[key]]
        for probe in [{}, *probes]:
            try:
                reply = member.send(getattr(pb, f"{name}Request")(**fixed, **probe))
            except RefusedError as error:
                yield name, f"{error.message} {error.metadata}"
                continue
            if name == "GetReceipt":
                name, reply = "GetReceipt", pb.Entry.FromString(reply.receipt.data)
            yield f"{name} OK", str(readable(reply))
    stream = member.watch_notices()
    for _ in member.list_notices():
        yield "WatchNotices OK", str(readable(next(stream)))


def test_a_member_learns_nothing_of_other_members(busy):
    admin, seen = busy.client(), list(everything_obtainable(busy))
    text = "\n".join(text for _, text in seen)
    absent = {"GetPayout", "GetDefault"}
    # This ledger has no payout and no default. Members ask for those in their own tests.
    assert {name[:-3] for name, _ in seen if name.endswith(" OK")} >= OWN - absent
    assert re.findall(r"ABC|DEF2|GHI|JKL", re.sub(r"\S{40,}", "", text)) == []

    def figures(member_id):
        lines = [
            *admin.list_history(member_id=member_id),
            admin.get_position(member_id=member_id).position,
        ]
        return {v for line in lines for f, v in line.ListFields() if f.name.endswith("_cents")}

    # The policy's cap, the group's totals and a bare 1 are not another member's figures.
    shared = figures("DEF1") | {usd("500m"), usd("200m"), usd("80m"), 1}
    shared |= {line.debits_cents for line in admin.get_statement(member_id="DEF1").accounts}
    shared |= {call.withdrawn_cents for call in admin.list_calls(member_id="DEF1")}
    others = set().union(*map(figures, ["ABC", "DEF2", "GHI2", "JKL"])) - shared
    assert usd("50m") in others
    assert [x for x in others if f"'{x}'" in text or dollars(x) in text] == []
    assert "Share of DEF1 = $200,000,000.00 x $3,000,000,000.00 / $4,000,000,000.00" in text


def test_a_member_withdraws_its_own_free_money_and_nobody_elses(server, client):
    member = server.client(server.add_principal("abc", "member", member_ids=["abc"]))
    for call in report(client, ABC="6.4bn", JKL="6.1bn").calls:
        client.record_deposit(call_id=call.call_id, amount_cents=call.amount_cents)
    collect(client, size_december(client).collection_id)
    assert member.withdraw_margin(member_id="ABC", amount_cents=1).calls[0].withdrawn_cents == 1
    errors = [
        refused(member.withdraw_margin, member_id=m, amount_cents=1) for m in ("JKL", "NOBODY")
    ]
    assert vars(errors[0]) == vars(errors[1])
    parts = [{"withdraw_margin": {"member_id": m, "amount_cents": 1}} for m in ("ABC", "JKL")]
    assert refused(member.submit_batch, commands=parts).reason == "PERMISSION_DENIED"
    assert member.get_call(call_id="ABC-1").call.withdrawn_cents == 1


@pytest.mark.parametrize("ending", ["revoke", "rotate", "expire"])
def test_the_end_of_a_token_ends_its_open_streams(server, client, ending):
    expiry = parse_instant("2014-11-05 10:00 CST")
    watcher = server.client(server.add_principal("eve", "auditor", expire_time=expiry))
    stream = watcher.watch_entries(client.get_ledger().entry_count - 1)
    next(stream)
    if ending == "revoke":
        client.revoke_principal(name="EVE")
    elif ending == "rotate":
        client.rotate_token(name="eve", token_hash=hash_token(token := new_token()))
        assert server.client(token).get_ledger().principal.name == "eve"
    else:
        advance(client, "2014-11-05 10:00 CST")
    assert refused(next, stream).reason == "UNAUTHENTICATED"


def test_names_and_tokens_are_never_reused_and_an_admin_always_remains(server, client):
    old = hash_token(server.add_principal("eve", "auditor"))
    client.revoke_principal(name="eve")
    add = {"roles": ["ROLE_RISK"], "token_hash": b"1" * 32}
    assert refused(client.add_principal, name="Eve", **add).reason == "PRINCIPAL_EXISTS"
    assert (
        refused(client.add_principal, name="new", **add | {"token_hash": old}).reason
        == "INVALID_FIELD"
    )
    assert (
        refused(client.rotate_token, name="eve", token_hash=b"1" * 32).reason == "UNKNOWN_PRINCIPAL"
    )
    assert refused(client.revoke_principal, name="admin").reason == "LAST_ADMIN"


def test_a_lost_admin_token_is_replaced_from_the_data_folder_and_recorded(server, client):
    server.stop()
    (server.data / "admin.token").unlink()
    assert server.run("recover", "admin-token", *server.place).code == 0
    server.start()
    assert refused(client.get_fund).reason == "UNAUTHENTICATED"
    (item,) = server.client().list_entries(command="recover_admin")
    assert pb.Entry.FromString(item.data).principal == "(host)"


def test_a_lost_signing_key_stops_checkpoints_and_nothing_else_until_replaced(
    server, client, tmp_path
):
    (tmp_path / "old").write_text(client.get_checkpoint().checkpoint)
    server.stop()
    (server.data / "signing.key").unlink()
    server.start()
    client.record_contribution(member_id="ABC", amount_cents=1)
    assert refused(client.get_checkpoint).reason == "SIGNING_KEY_MISSING"
    server.stop()
    key = server.run("recover", "signing-key", "--json", *server.place).json["verifier_key"]
    server.start().ok("export", "--out", tmp_path / "export")
    server.ok("verify", tmp_path / "export", "--key", key, "--since", tmp_path / "old")
