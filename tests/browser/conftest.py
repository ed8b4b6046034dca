"""Fixtures for the tests that run in headless Chromium.

PAPERLIB_SITE names the built site (default: _build/html) and PAPERLIB_CHROMIUM the browser
(default: one on PATH). Without them the tests skip, or fail if PAPERLIB_REQUIRE_BROWSER=1.
"""

import shutil

import pytest

from paperlib.publishing.web.scripts import write_plan_sentences

from . import harness


# Playwright keeps an event loop running while it is open, which would stop later tests from
# executing notebooks. So each module opens its own.
@pytest.fixture(scope="module")
def browser():
    with harness.chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def site():
    with harness.serve(harness.built_site()) as served:
        yield served


@pytest.fixture
def open_tab(browser):
    """Opens tabs on a site. Each has its own storage, and can reach nothing but that site."""
    tabs = []

    def open_one(site, **options):
        tabs.append(harness.Tab(browser, site, **options))
        return tabs[-1]

    yield open_one
    for tab in tabs:
        tab.page.context.close()


@pytest.fixture(scope="module")
def bare_site(tmp_path_factory):
    """A page for each movable figure, with only the book's scripts. It needs no built site."""
    folder = tmp_path_factory.mktemp("bare")
    shutil.copytree(harness.ROOT / "book/_static", folder / "_static")
    write_plan_sentences(folder / "_static")
    (folder / "pages").mkdir()
    figures = "launch-gap", "aa-test", "pulling-apart", "sign-change", "booking-ahead"
    for name in (*figures, "plan", "unknown", ""):
        figure = f'<div class="movable" data-figure="{name}"></div>' if name else ""
        (folder / f"pages/{name or 'none'}.html").write_text(
            '<!doctype html><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">'
            "<style>* { box-sizing: border-box }</style>"
            f'<script defer src="../_static/movable.js"></script>{figure}',
            encoding="utf-8",
        )
    with harness.serve(folder) as served:
        yield served
