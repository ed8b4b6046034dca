"""Which encoding a user's text file is in."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2].count(0), head[1:64:2].count(0)
    if max(even, odd) > len(head[:64]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def fallback_encoding(data: bytes) -> str:
    """For text that is not valid UTF-8: Windows-1252, unless only a few bytes are astray."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return "utf-8" if len(text) - len(text.encode("ascii", "ignore")) > 2 * stray else "cp1252"
