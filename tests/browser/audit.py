"""Everything that every page of the site is checked for."""

import csv
import functools
import io
import json
import math
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from PIL import Image

from .harness import LAPTOP, PHONE

# In pixels. A figure drawn for a laptop has type of 6.5 on a phone.
SMALLEST_TEXT = 9
_SCRIPT = Path(__file__).with_name("audit.js").read_text(encoding="utf-8")


def checks_in(tab):
    """A handle on the functions of audit.js, in the tab's present page."""
    return tab.page.evaluate_handle(_SCRIPT)


def in_page(tab):
    """A function that calls those of audit.js, by name, in the tab's present page."""
    checks = checks_in(tab)
    return lambda name, *args: checks.evaluate(f"(checks, args) => checks.{name}(...args)", [*args])


def faults(tab, path):
    """What is wrong with a page, as a list of findings for each kind of fault that it has."""
    tab.page.set_viewport_size(LAPTOP)
    tab.visit(path)
    check = in_page(tab)
    check("unfold")
    found = {
        "raw TeX": check("rawTex"),
        "MathJax error": check("mathErrors"),
        "cropped equation": check("croppedEquations"),
        "no alt text": check("missingAlt"),
    }
    own_ids = set(check("ids"))
    for link in check("links"):
        if kind := _link_fault(tab.site, link, path, own_ids):
            found.setdefault(kind, []).append(link.removeprefix(tab.site.url))
    # A script may not read the pixels of an image that came from file://.
    if tab.site.url.startswith("http"):
        for theme in ("light", "dark"):
            check("setTheme", theme)
            found[f"illegible in {theme}"] = check("illegibleFigures")
        found["glaring in dark"] = check("brightFigures")
    tab.page.set_viewport_size(PHONE)
    tab.settle()
    # The narrow screen has pictures of its own to load.
    check("unfold")
    tab.settle()
    found["sideways scroll"] = check("sidewaysScroll")
    found["clipped on a phone"] = check("clipped")
    found["option broken on a phone"] = check("brokenOptions")
    sizes = [*check("drawnText"), *(_type_size(tab.site, *shown) for shown in check("pictures"))]
    found["small figure text"] = [
        f"{name}: {size:.1f} px" for name, size in sizes if size < SMALLEST_TEXT
    ]
    found["console error"] = list(tab.errors)
    found["outside request"] = list(tab.outside)
    return {kind: findings for kind, findings in found.items() if findings}


def _type_size(site, address, shown_width):
    """A picture's name, and the size on the screen of its smallest type, in pixels."""
    name = unquote(address.removeprefix(site.url))
    if not name.endswith(".png") or not (site.folder / name).is_file():
        return name, math.inf
    with Image.open(site.folder / name) as image:
        points = float(image.info.get("Smallest type", 10))
        inches = image.width / image.info.get("dpi", [96])[0]
    return name, points / 72 * shown_width / inches


def _link_fault(site, link, page, own_ids):
    if not link.startswith(site.url):
        # A link to another site is the reader's to follow. One that only leaves our folder is bad.
        return "broken link" if urlsplit(link)[:2] == urlsplit(site.url)[:2] else None
    parts = urlsplit(link.removeprefix(site.url))
    name, anchor = unquote(parts.path), unquote(parts.fragment)
    target = site.folder / name
    if target.suffix not in ("", ".html"):
        return None if _is_sound(target) else "broken download"
    # A link to a folder works on a server, but not from file://.
    if not target.is_file():
        return "broken link"
    if anchor and anchor not in (own_ids if name == page else _ids(target)):
        return "broken anchor"
    return None


@functools.cache
def _ids(page):
    ids = set()

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            ids.update(value for name, value in attributes if name == "id")

    Reader().feed(page.read_text(encoding="utf-8"))
    return ids


def _is_sound(download):
    """Whether the file is there, and holds what its name promises."""
    content = download.read_bytes() if download.is_file() else b""
    try:
        match download.suffix:
            case ".pdf":
                return content.startswith(b"%PDF") and b"%%EOF" in content[-32:]
            case ".png":
                return content.startswith(b"\x89PNG") and b"IEND" in content[-12:]
            case ".ipynb":
                return bool(json.loads(content)["cells"])
            case ".json":
                return bool(json.loads(content))
            case ".csv":
                rows = list(csv.reader(io.StringIO(content.decode())))
                return len(rows) > 1 and len({len(row) for row in rows}) == 1
    except (ValueError, KeyError):
        return False
    return bool(content)
