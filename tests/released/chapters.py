"""`make test-released`: execute the released chapters, unchanged, on this library."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from paperlib.publishing import chapters

RELEASED = "8f0de59"

if __name__ == "__main__":
    packed = subprocess.check_output(["git", "archive", RELEASED, "book"], cwd=chapters.ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(packed)) as book:
        book.extractall(folder, filter="data")
        done = list(chapters.execute_all(sorted(Path(folder).rglob("*.ipynb")), None))
    print(f"All {len(done)} chapters of {RELEASED} ran.")
