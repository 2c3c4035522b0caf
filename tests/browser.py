"""Pages in headless Chromium."""

import shutil
from contextlib import contextmanager


@contextmanager
def opened(address, *flags):
    """The page, and the errors that it reports. It can reach its own origin and nothing else."""
    from playwright.sync_api import sync_playwright

    def guard(route):
        own = route.request.url.startswith(address.partition("#")[0])
        route.continue_() if own else (errors.append(route.request.url), route.abort())

    with sync_playwright() as driver:
        flags = [*flags, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, errors = browser.new_page(viewport={"width": 1400, "height": 1000}), []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", errors.append)
        page.route("**/*", guard)
        page.goto(address)
        yield page, errors
        browser.close()
