"""Debian's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
LAPTOP, TABLET = {"width": 1440, "height": 860}, {"width": 820, "height": 1100}

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "chromium is not on PATH: run tests/install-servers.sh"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[*_QUIET, "--no-proxy-server"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, url, *, viewport=LAPTOP, script=None, **options):
    """A page in a fresh profile. On leaving, it must have thrown no error and asked nothing of another server."""
    context = browser.new_context(viewport=viewport, **options)
    context.set_default_timeout(PATIENCE_MS)
    page, faults, origin = context.new_page(), [], "/".join(url.split("/")[:3]) + "/"
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    if script:
        page.add_init_script(script)
    try:
        page.goto(url)
        yield page
    finally:
        context.close()
        assert not faults, faults
