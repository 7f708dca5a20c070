"""The same code on `dask.distributed`."""

import os
import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import stack

import napari_histeq as hq
from napari_histeq.pixels.sources.threads import Cancelled, Job, running


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as made:
        yield made


@pytest.mark.parametrize(
    ("method", "options"),
    [("balanced", {}), ("rmshe", {"axes": None}), ("clahe", {}), ("nmhe", {"ignore": 500})],
)
def test_results_equal_those_in_memory(client, method, options):
    found = hq.equalize(da.from_array(stack(), (1, 24, 28)), method, **options)
    assert np.array_equal(found.compute(), hq.equalize(stack(), method, **options))


def test_measure(client):
    image = da.from_array(stack(), (1, 24, 28))
    expected = hq.measure(stack(), hq.equalize(stack(), "he"))
    pd.testing.assert_frame_equal(hq.measure(image, hq.equalize(image, "he")), expected)


@pytest.mark.parametrize("method", ["he", "clahe", "auto_local"])
def test_workers_start_no_thread_pool(client, method):
    large = da.random.default_rng(0).integers(4096, size=(2, 600, 600), chunks=(1, -1, -1))
    assert hq.equalize(large, method).max().compute() == 4095
    names = client.run(lambda: [thread.name for thread in threading.enumerate()])
    assert not [name for each in names.values() for name in each if name.startswith("histeq")]


def test_cancelling(client):
    job = Job()
    job.cancelled = True
    with running(job), pytest.raises(Cancelled):
        hq.equalize(da.from_array(stack(), (1, 24, 28)), "he")


def test_the_loss_of_a_worker_mid_run(client, tmp_path):
    marker = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id == (2, 1, 0) and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    image = da.from_array(stack(), (1, 24, 28)).map_blocks(die_once, dtype=np.uint16)
    found = hq.equalize(image, "bbhe", axes=None)
    assert marker.exists()
    assert np.array_equal(found.compute(), hq.equalize(stack(), "bbhe", axes=None))
    client.wait_for_workers(2, timeout=60)
