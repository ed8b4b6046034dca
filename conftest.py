"""Set-up shared by the tests, the doctests and nbval."""

import gc
import os
import tempfile

import chapter_kernels

# On a new machine this builds a font cache and says so, which nbval would see as a changed output.
import matplotlib.font_manager  # noqa: F401
import pytest
from hypothesis import settings

from paperlib.monte_carlo import thread_count
from paperlib.publishing import chapters

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    # The chapters that nbval runs save their figures' data, and a record of what each figure
    # draws, in these folders, for tests/book to compare.
    for variable in ("PAPERLIB_OUTPUT", "PAPERLIB_DRAWN"):
        folder = tempfile.TemporaryDirectory()
        os.environ[variable] = folder.name
        config.add_cleanup(folder.cleanup)
    # Workers and kernels inherit the settings that make a build's kernels quick.
    os.environ.update(chapters._SIDE_BY_SIDE)
    chapter_kernels.lend_to_nbval(config)
    config.addinivalue_line("markers", "xdist_group(name): tests that one worker runs, in order")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The extra worker runs while another waits for a kernel or the browser."""
    return thread_count(None) + 1


def pytest_collection_finish():
    # The libraries and the tests live to the end, so the collector need not look through them.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Keep each file's tests on one worker: a notebook's cells share a kernel.

    A test that reads what a notebook saved names that notebook's file as its group.
    """
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            name = item.path.name if item.path.suffix == ".ipynb" else item.nodeid.split("::")[0]
            item.add_marker(pytest.mark.xdist_group(name))


@pytest.fixture
def no_kernel(monkeypatch):
    """For a test of what a report or chapter says, and not of how it is executed."""
    # Loaded here, so that a run of other tests does not wait for pandas and IPython.
    import in_process

    monkeypatch.setattr(chapters, "execute", in_process.execute)
