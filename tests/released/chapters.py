"""`make test-released`: execute the released chapters, unchanged, on this library."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from paperlib.publishing import chapters

RELEASES = ("8f0de59", "d710088")


def execute(commit):
    packed = subprocess.check_output(["git", "archive", commit, "book"], cwd=chapters.ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(packed)) as book:
        book.extractall(folder, filter="data")
        done = list(chapters.execute_all(sorted(Path(folder).rglob("*.ipynb")), None))
    print(f"All {len(done)} chapters of {commit} ran.")


if __name__ == "__main__":
    for commit in RELEASES:
        execute(commit)
