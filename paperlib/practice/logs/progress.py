"""Showing how far the reading of a long log has come."""

from collections.abc import Generator, Iterator

from paperlib.monte_carlo import progress_bar, someone_watches

Block = tuple[bytes, int]


def counted(blocks: Iterator[Block]) -> Generator[Block, None, None]:
    """Pass on each block of text with its number of lines. After a second, show their sum."""
    if not someone_watches():
        yield from blocks
        return
    with progress_bar(desc="Reading", unit=" rows", unit_scale=True) as bar:
        for data, lines in blocks:
            bar.update(lines)
            yield data, lines
