"""Writing the repository's address into the book's sources, which is a step of publishing.

The Colab button opens a notebook as the repository stores it, and Colab does not tell a notebook
where it came from. So each stored install cell must hold the address. `make address` runs this.
"""

import argparse
import json
import re

from paperlib.publishing import chapters, files, install_cell

_SETTING = re.compile(r"(?m)^( *paperlib_repository:).*$")


def github_address(address: str) -> str:
    """The address without a trailing slash or `.git`; Colab can open only GitHub's."""
    match = re.fullmatch(r"(https://github\.com/[\w.-]+/[\w.-]+?)(\.git)?/?", address)
    if not match:
        raise ValueError(
            f"the repository must look like https://github.com/OWNER/NAME; got {address!r}"
        )
    return match[1]


def store(address: str) -> None:
    """Put the address in `_config.yml` and in each chapter's install cell. Nothing is executed."""
    address = github_address(address)
    config = chapters.ROOT / "_config.yml"
    text = config.read_text(encoding="utf-8")
    files.write_whole(config, _SETTING.sub(rf"\1 {json.dumps(address)}", text))
    for path in chapters.every():
        notebook = chapters.read(path)
        install_cell.set_address(notebook, address)
        chapters.write(path, notebook)


def reminder(address: str) -> str | None:
    """What is left to do, if a site's Colab buttons would open notebooks without this address."""
    address = github_address(address)
    stored = {install_cell.address_in(chapters.read(path)) for path in chapters.every()} - {None}
    if stored <= {address}:
        return None
    return (
        "the Colab buttons open the notebooks that the repository stores, and those do not hold "
        f"its address. In a clone, run `make address REPOSITORY={address}`, then commit and push"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Store the repository's address in the book.")
    parser.add_argument("address", metavar="https://github.com/OWNER/NAME")
    try:
        store(parser.parse_args().address)
    except ValueError as error:
        parser.error(str(error))
    print("The address is in _config.yml and in the notebooks. Commit and push them.")


if __name__ == "__main__":
    main()
