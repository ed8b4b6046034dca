"""Options stay whole, and nothing else in a page is touched."""

import pytest
from bs4 import BeautifulSoup

from paperlib.publishing.wrapping import whole_options


@pytest.mark.parametrize(
    ("html", "options"),
    [
        ("<pre>run 5 -p a\n--check-in day (--time)</pre>", ["-p", "--check-in", "--time"]),
        ("<p>A sign-consistent lift of -2%, or so - they say</p>", []),
        ('<p style="color: var(--accent)" title="use --time">So</p>', []),
        ("<script>let a = b --c;</script><style>p { --accent: red }</style>", []),
        (r"<p>\(a -b\) and \[a -b\] and --unit</p>", ["--unit"]),
    ],
)
def test_only_options_in_the_text_are_wrapped(html, options):
    changed = whole_options(html)
    assert [span.text for span in BeautifulSoup(changed, "html.parser")("span")] == options
    assert changed.replace('<span style="white-space: nowrap">', "").replace("</span>", "") == html
