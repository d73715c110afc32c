"""The console in a process of its own, and headless Chromium."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

from tests.support.server import COMMAND

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-sync",
    "--no-proxy-server",
]
_FLAGS += ["--disable-background-networking", "--disable-component-update"]

# Each amount or time that is off the screen, hidden by a box around it, or an amount in two lines.
_CLIPPED = r"""() => {
    const faults = [], range = document.createRange();
    const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    const wanted = /\$[\d,]+\.\d\d|\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)?( C[SD]T)?/g;
    let count = 0;
    for (let node; (node = walker.nextNode()); ) {
        if (!node.parentElement.checkVisibility()) continue;
        for (const found of node.data.matchAll(wanted)) {
            range.setStart(node, found.index);
            range.setEnd(node, found.index + found[0].length);
            const box = range.getBoundingClientRect();
            if (!box.width) continue;
            count++;
            let cut = box.left < 0 || box.right > document.documentElement.clientWidth + 1;
            cut ||= found[0][0] == "$" && range.getClientRects().length > 1;
            for (let outer = node.parentElement; outer; outer = outer.parentElement) {
                if (getComputedStyle(outer).overflowX == "visible") continue;
                const edge = outer.getBoundingClientRect();
                cut ||= box.left < edge.left - 1 || box.right > edge.right + 1;
            }
            if (cut) faults.push(found[0]);
        }
    }
    return [count, faults];
}"""


def chromium_path():
    names = ("chromium-headless-shell", "chromium", "google-chrome")  # the first is quickest
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    flags = [*_FLAGS, "--no-sandbox"] if os.geteuid() == 0 else _FLAGS
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=flags)
        yield browser
        browser.close()


@contextmanager
def console(*arguments):
    """Runs the verb, and gives the address that it prints and the rest of its output."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            found = (re.search(r"https?://[^/]+", line) for line in process.stdout)
            yield next(filter(None, found))[0], process.stdout
        finally:
            process.terminate()
    assert process.returncode == 0


def console_of(server, *flags):
    return console("console", "--listen", "127.0.0.1:0", "--server", server.address, *flags)


def text(page):
    return " ".join(page.inner_text("body").split())


def clipped(page):
    """How many amounts and times the page shows, and those that are cut."""
    return page.evaluate(_CLIPPED)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).first.click()


def follow(page, name):
    with page.expect_navigation():
        page.locator("main").get_by_role("link", name=name, exact=True).first.click()


def sign_in(page, address, token):
    page.goto(address)
    page.get_by_label("Token").fill(token)
    with page.expect_navigation():
        page.keyboard.press("Enter")
