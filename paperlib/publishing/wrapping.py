"""Keeps a command's options whole when a narrow screen wraps the line."""

import re

# Anything longer is no option, and must be free to wrap.
_LONGEST_NAME = 30
_NOT_WORDS = r"<script\b.*?</script>|<style\b.*?</style>|\\\(.*?\\\)|\\\[.*?\\\]"
_OUTSIDE_A_TAG = r"(?![^<]*>)"
_OPTION = rf"-(?<![^\s>(\[]-)-?[a-z][\w-]{{0,{_LONGEST_NAME}}}{_OUTSIDE_A_TAG}"
_OPTION_OR_NOT_WORDS = re.compile(f"{_NOT_WORDS}|{_OPTION}", re.DOTALL)


def whole_options(html: str) -> str:
    """Browsers break a line after any hyphen. This forbids it in an option, and adds no character.

    Examples
    --------
    >>> whole_options("<code>a-b --check-in</code>")
    '<code>a-b <span style="white-space: nowrap">--check-in</span></code>'
    """

    def protect(found: re.Match[str]) -> str:
        is_option = found[0].startswith("-")
        return f'<span style="white-space: nowrap">{found[0]}</span>' if is_option else found[0]

    return _OPTION_OR_NOT_WORDS.sub(protect, html)
