"""Month end: what stands in its way, the trial balance, closing it, and members' statements."""

import io

from flask import abort, render_template, request, send_file
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console import effects
from ledger.console.asking import BOTH, Question, actions, ask
from ledger.console.effects import Link
from ledger.console.listing import download
from ledger.console.pages import pages, takes
from ledger.console.viewer import link, viewer
from ledger.reports import months as reports
from ledger.reports import statement_page


@pages.get("/months")
@takes("month", "download")
def months() -> ResponseReturnValue:
    if not viewer().may("GetTrialBalance"):
        abort(403, "The house's books are for its staff. Your page has your monthly statement.")
    month = _month()
    if file_format := request.args.get("download"):
        return download(reports.trial_balance(month, None), file_format)
    accounts = list(filter(reports.is_used, month.accounts()))
    return render_template(
        "months.html",
        state=month.state,
        name=reports.in_words(month.state.month),
        standing=reports.standing(month.state),
        accounts=accounts,
        figures=reports.FIGURES,
    )


@pages.get("/members/<member_id>/statement.html")
@takes("month")
def month_statement(member_id: str) -> ResponseReturnValue:
    """A file and not a page, since it carries its own styles."""
    month = _month()
    file = io.BytesIO(statement_page.page(month, viewer().ledger, member_id).encode())
    name = f"Statement of {member_id.upper()} for {month.state.month}.html"
    return send_file(file, as_attachment=True, download_name=name)


@actions.route("/months/<month>/close", methods=BOTH)
def close_month(month: str) -> ResponseReturnValue:
    def describe(reply: pb.CloseMonthResponse) -> effects.Effect:
        return effects.closing(month, reply)

    write, back = pb.CloseMonthRequest(month=month), Link("month end", link("months", month=month))
    return ask(Question("Close", month, lambda _: write, describe, back))


def _month() -> reports.Month:
    month = request.args.get("month", "").strip()
    return reports.Month.fetch(viewer().client, month, viewer().as_of)
