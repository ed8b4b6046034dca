"""Which encoding a user's text file is in."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Without a mark, so many bytes show UTF-16: in Latin text, every other one is 0.
_OPENING = 64


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    opening = head[:_OPENING]
    even, odd = opening[0::2].count(0), opening[1::2].count(0)
    characters = len(opening) / 2
    if max(even, odd) > characters / 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def fallback_encoding(data: bytes) -> str:
    """For text that is not valid UTF-8: Windows-1252, unless only a few bytes are astray."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    # The characters beyond ASCII that did decode.
    valid = len(text) - len(text.encode("ascii", "ignore")) - stray
    return "utf-8" if valid > stray else "cp1252"
