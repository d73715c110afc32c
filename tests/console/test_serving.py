import re
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread, Timer

import httpx
import pytest

from tests.support.browser import console_of, press, sign_in, text
from tests.support.certificates import Authority
from tests.support.server import COMMAND, run
from tests.support.stories import open_fund, report


class Proxy(BaseHTTPRequestHandler):
    """Passes on what is under /margin, with no word of the public host or of TLS."""

    def do_GET(self):
        if not self.path.startswith("/margin"):
            return self.send_error(404)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        behind = HTTPConnection(self.server.behind)
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        behind.request(self.command, self.path, body, headers | {"Connection": "close"})
        reply = behind.getresponse()
        self.send_response_only(reply.status)
        for header in reply.getheaders():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(reply.read())
        return behind.close()

    def do_POST(self):
        self.do_GET()


def test_behind_a_tls_proxy_the_cookie_is_secure_and_the_prefix_is_kept(page, servers, tmp_path):
    server = servers().start()
    report(open_fund(server.client()), ABC="6.4bn")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*Authority(tmp_path, "ours").issue("proxy"))
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy, ExitStack() as stack:
        proxy.socket = tls.wrap_socket(proxy.socket, True, do_handshake_on_connect=False)
        Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        stack.callback(proxy.shutdown)
        public = f"https://127.0.0.1:{proxy.server_port}/margin"
        url, _ = stack.enter_context(console_of(server, "--public-url", public, "--allow-actions"))
        proxy.behind = url.removeprefix("http://")

        sign_in(page, f"{public}/members/ABC/hold", server.token)
        (cookie,) = page.context.cookies()
        assert (cookie["secure"], cookie["path"]) == (True, "/margin")
        page.get_by_label("Reason").fill("Made up")
        press(page, "Place a hold")
        assert "ABC is on hold" in text(page)
        for path in ("", "/calls?as_of=2", "/members/ABC", "/nothing?x=1", "/suspense", "/ledger"):
            page.goto(public + path)
            named = page.eval_on_selector_all(
                "[href], [src], [action]", "all => all.map(x => x.href || x.src || x.action)"
            )
            assert [x for x in named if not x.startswith((public, "data:"))] == [], path
        press(page, "Sign out")
        assert (page.url, page.context.cookies()) == (f"{public}/sign-in", [])
        sign_in(page, f"{public}/sign-in?next=/elsewhere", server.token)
        assert page.url == f"{public}/"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_silent_connections_stall_nobody_and_forwarded_headers_count_for_nothing(
    servers, tmp_path, scheme
):
    server = servers().start()
    certificate, key = Authority(tmp_path, "ours").issue("console")
    flags = ["--tls-cert", certificate, "--tls-key", key] if scheme == "https" else []
    with ExitStack() as silent, console_of(server, *flags) as (url, _):
        for index in range(100):
            peer = silent.enter_context(
                socket.create_connection(("127.0.0.1", httpx.URL(url).port))
            )
            peer.sendall(b"\x16" * (index % 2))  # half of them begin, and then say no more
        # Each is dropped after ten seconds, so an answer within eight did not wait for one.
        reply = httpx.post(
            f"{url}/sign-in",
            data={"token": server.token},
            headers={"X-Forwarded-Proto": "https", "X-Forwarded-Prefix": "/other"},
            verify=False,
            trust_env=False,
            timeout=8,
        )
    assert reply.headers["location"] == "/"
    assert ("Secure" in reply.headers["set-cookie"]) == (scheme == "https")


@pytest.mark.parametrize("url", ["http://localhost/x", "localhost/x", "https://localhost/x?y"])
def test_a_public_url_is_https_with_at_most_a_path(url):
    result = run("console", "--public-url", url)
    assert (result.code, "https://HOST" in result.err) == (2, True)


def test_the_cause_is_named_when_a_clients_certificate_is_refused(tmp_path):
    """From Python 3.13 its own authority is refused too, since that states no key usage."""
    ours, is_strict = Authority(tmp_path, "ours"), sys.version_info >= (3, 13)
    certificate, key = ours.issue("console")
    flags = ["--tls-cert", certificate, "--tls-key", key, "--tls-client-ca", ours.path]
    command = [*COMMAND, "console", "--listen", "127.0.0.1:0", "--server", "127.0.0.1:1", *flags]
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    tls.load_cert_chain(*(ours if is_strict else Authority(tmp_path, "theirs")).issue("client"))
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as console:
        give_up = Timer(20, console.terminate)
        try:
            url = re.search(r"https://\S+/", console.stdout.readline())[0]
            with pytest.raises(httpx.TransportError):
                httpx.get(url, verify=tls, trust_env=False)
            give_up.start()
            told = next(line for line in console.stderr if "refused" in line)
        finally:
            give_up.cancel()
            console.terminate()
    assert re.search("key usage|Key Identifier" if is_strict else "local issuer", told)
