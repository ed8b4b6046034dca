"""Executors, including a real Dask cluster on loopback, give the local result bit for bit."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from paperlib import simulate
from paperlib.chains import Experiment
from paperlib.scenarios import three_listings
from paperlib.studies.comparison import scorecard

distributed = pytest.importorskip("distributed")
MARKET = three_listings()


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def assert_identical(found, expected):
    np.testing.assert_array_equal(found.estimate, expected.estimate)
    np.testing.assert_array_equal(found.variance, expected.variance)


def test_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = simulate(MARKET, [10, 3_000], 333, rng=1, executor=pool, workers=5)
    assert_identical(found, simulate(MARKET, [10, 3_000], 333, rng=1, workers=1))


def test_studies_on_dask(client):
    executor = client.get_executor()
    pd.testing.assert_frame_equal(
        scorecard(MARKET, 2_000, 50, rng=2, executor=executor),
        scorecard(MARKET, 2_000, 50, rng=2, workers=1),
        check_exact=True,
    )
    chains = Experiment.from_market(MARKET)
    assert_identical(
        chains.simulate(50, 9_000, rng=3, executor=executor), chains.simulate(50, 9_000, rng=3)
    )


def test_a_worker_killed_part_way(client):
    arguments = MARKET, [1_000, 200_000], 6_000
    workers = client.run(os.getpid)
    with ThreadPoolExecutor(1) as background:
        study = background.submit(simulate, *arguments, rng=4, executor=client.get_executor())
        while not (busy := [address for address, tasks in client.processing().items() if tasks]):
            assert not study.done()
            time.sleep(0.01)
        os.kill(workers[busy[0]], signal.SIGKILL)
        assert not study.done()
        found = study.result(timeout=300)
    assert workers[busy[0]] not in client.run(os.getpid).values()
    assert_identical(found, simulate(*arguments, rng=4))
