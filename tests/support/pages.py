"""Reports as a browser shows them."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from qrstkit.cli.reports.page import NARROW_IN, WIDE_IN

#: The tables that hide a part of themselves, and each picture's width on the screen and in pixels.
_LAYOUT = """() => [
    [...document.querySelectorAll("table")].filter((t) => t.scrollWidth > t.clientWidth + 1).length,
    [...document.images].map((image) => [image.width, image.naturalWidth]),
    document.documentElement.scrollWidth,
]"""


@contextmanager
def readable_report(path, chromium, width=390):
    """The page, on which nothing scrolls sideways, and a plot's 9 pt text is 11 px or more."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which(chromium))
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(path.as_uri())
        cut_tables, pictures, page_px = page.evaluate(_LAYOUT)
        assert (cut_tables, page_px) == (0, width)
        for shown_px, drawn_px in pictures:
            inches = NARROW_IN if drawn_px < 100 * WIDE_IN else WIDE_IN
            assert 9 / 72 * shown_px / inches >= 11
        yield page
        browser.close()
