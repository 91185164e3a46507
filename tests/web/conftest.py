from contextlib import ExitStack

import pytest

from tests.support.needs import program

QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")  # Playwright holds the thread's event loop while it lives
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program("chromium"), args=QUIET_BROWSER
        )
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it throws, breaks its policy or asks another host."""
    faults = []

    def open_page(url, fragment="", **options):
        options = {"viewport": {"width": 1360, "height": 900}, "locale": "en-GB", **options}
        page = stack.enter_context(browser.new_context(**options)).new_page()

        def note_error(message):
            if message.type == "error" and "Failed to load resource" not in message.text:
                faults.append(message.text)

        page.on("console", note_error)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url.startswith(url) or faults.append(asked.url))
        page.goto(f"{url}/{fragment}")
        return page

    with ExitStack() as stack:
        yield open_page
    assert faults == []
