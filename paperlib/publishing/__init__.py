"""From chapters to a book.

In a chapter, `plotting` draws and `notebook` shows, through `pictures`. `chapters` runs notebooks,
through `execution`. `build` makes the site or the PDF from them, with the two Sphinx extensions and
the parts in `web`.
"""
