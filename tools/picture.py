"""Takes the README's picture of the household's report: `make picture`."""

import tempfile

import sgam
from tools.browser import chromium, show_report
from tools.reference import DOCS

_LEFT_OUT = "nav, .controls, #chart-voltage, #chart-soc, #chart-phases, #charts ~ section"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        folder = sgam.run("household", out=out).path
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1100, "height": 600})
            show_report(page, folder)
            page.add_style_tag(content=f"{_LEFT_OUT} {{ display: none }} body {{ padding: 16px }}")
            page.screenshot(path=DOCS / "report.png", full_page=True)
