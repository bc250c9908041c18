"""Headless Chromium, for the README's picture, the tests and the benchmarks."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def show_report(page: Page, folder: Path) -> None:
    """Returns once the charts are drawn and the messages listed."""
    page.goto((folder / "report.html").resolve().as_uri())
    page.wait_for_selector("body[data-ready]", timeout=60_000)
