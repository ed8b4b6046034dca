"""Finding a browser and a built site, serving the site, and watching what a page does."""

import os
import re
import shutil
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 390, "height": 740}

# Pages are served below a path, as GitHub Pages serves them, so that a link to "/" is caught.
_PREFIX = "/some/path/"
_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_OFFLINE = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# The address bar's menus are web pages, which would cost every new window a second to load.
_UNUSED = ["WebUIOmniboxPopup", "WebUIOmniboxAimPopup"]
# Our list replaces Playwright's own, so it repeats those that bear on input and on requests.
_UNUSED += ["PaintHolding", "HttpsUpgrades", "MediaRouter", "OptimizationHints"]
_FLAGS = [*_OFFLINE, f"--disable-features={','.join(_UNUSED)}"]


def _lacking(reason):
    if os.environ.get("PAPERLIB_REQUIRE_BROWSER") == "1":
        pytest.fail(f"browser tests are required, but {reason}", pytrace=False)
    pytest.skip(f"browser tests skipped: {reason}")


def find_chromium():
    named = os.environ.get("PAPERLIB_CHROMIUM")
    for name in [named] if named else _BROWSERS:
        if path := shutil.which(name):
            return path
    where = f"at PAPERLIB_CHROMIUM={named}" if named else "on PATH"
    return _lacking(
        f"there is no Chromium {where}. Install it (on Debian: apt-get install chromium), "
        "or set PAPERLIB_CHROMIUM to its program"
    )


def site_folder():
    return Path(os.environ.get("PAPERLIB_SITE") or ROOT / "_build/html").resolve()


def built_site():
    folder = site_folder()
    if not (folder / "index.html").is_file():
        _lacking(
            f"there is no built site in {folder}. Run `make book`, or set PAPERLIB_SITE to one"
        )
    return folder


def pages(folder):
    """Every page of the site, but for the top index.html, which only redirects."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*.html"))
    return sorted(n for n in names if n != "index.html" and not n.startswith("_static/"))


@contextmanager
def chromium():
    program = find_chromium()
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _lacking('Playwright is not installed. Run `pip install ".[test]"`')
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield browser
        browser.close()


@dataclass(frozen=True)
class Site:
    """A folder, the address at which it is read, and the paths that its server was asked for."""

    folder: Path
    url: str
    asked: list = field(default_factory=list)

    def as_files(self):
        return Site(self.folder, f"{self.folder.as_uri()}/")


@contextmanager
def serve(folder):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *args):
            super().__init__(*args, directory=folder)

        def do_GET(self):
            asked.append(self.path)
            if self.path.startswith(_PREFIX):
                self.path = self.path[len(_PREFIX) - 1 :]
                super().do_GET()
            else:
                # The browser itself asks for an icon when a page names none.
                self.send_response(204 if self.path == "/favicon.ico" else 404)
                self.end_headers()

        def handle(self):
            # A tab that closes drops the requests it had under way.
            with suppress(ConnectionError):
                super().handle()

        def log_message(self, *args):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield Site(folder, f"http://127.0.0.1:{server.server_port}{_PREFIX}", asked)
        finally:
            server.shutdown()


class Tab:
    """A page that records its errors and requests. Those that leave the site are stopped."""

    def __init__(self, browser, site, **options):
        self.site = site
        self.errors, self.requests, self.outside = [], [], []
        context = browser.new_context(**{"viewport": LAPTOP, "reduced_motion": "reduce", **options})
        context.set_default_timeout(30_000)
        context.route(re.compile(f"^(?!{re.escape(site.url)}|blob:|data:)"), self._stop)
        self.page = context.new_page()
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", self._note)

    def visit(self, path):
        """Load a page, and wait for its mathematics and its plots."""
        for record in (self.errors, self.requests, self.outside):
            record.clear()
        self.page.goto(self.site.url + path)
        self.page.evaluate(
            """async () => {
                await window.MathJax?.startup?.promise;
                await document.fonts.ready;
            }"""
        )
        if self.page.locator("#explorer-app").count():
            self.page.wait_for_selector("#explorer-rejection .main-svg")
        self.settle()

    def settle(self):
        """Wait until the page has drawn the result of the last action."""
        self.page.evaluate(
            """async () => {
                const frame = () => new Promise(requestAnimationFrame);
                // Tables and equations are fitted in the frame after their room is measured.
                await frame();
                await frame();
                do await frame(); while (document.querySelector("[aria-busy=true]"));
            }"""
        )

    def _note(self, message):
        if message.type == "error":
            self.errors.append(f"{message.text} ({message.location['url']})")

    def _stop(self, route):
        self.outside.append(route.request.url)
        route.abort()
