"""The console's pages, read over plain HTTP."""

import csv
import html
import io
import re

from ledger.console.app import create_app


class Reader:
    def __init__(self, server, token, **options):
        self.web = create_app(server.client, "session", **options).test_client()
        assert self.web.post("/sign-in", data={"token": token}).status_code == 303

    def source(self, path):
        reply = self.web.get(path)
        assert reply.status_code == 200, reply.text
        return reply.text.partition("<main")[2]

    def text(self, path):
        return words(self.source(path))

    def column(self, path, title):
        source = re.sub(r'(?s)<table class="changes">.*?</table>', "", self.source(path))
        body = source.partition("<tbody>")[2].partition("</tbody>")[0]
        return [words(x) for x in re.findall(rf'(?s)data-label="{title}"[^>]*>(.*?)</td>', body)]

    def links(self, path):
        return list(map(html.unescape, re.findall(r'href="(/[^"]*)"', self.source(path))))

    def rows(self, path):
        return list(csv.DictReader(io.StringIO(self.web.get(path).data.decode("utf-8-sig"))))

    def find(self, text):
        return self.web.get("/search", query_string={"q": text})


def words(source):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())
