"""When a run gives up on a Dask cluster. The cluster and the clock are stand-ins."""

import pytest

import moed
from moed.analysis.workers.cluster import WorkerWatch


class Cluster:
    status = "running"

    def __init__(self, has_worker_at):
        self.now = 0.0
        self.has_worker_at = has_worker_at

    def nthreads(self):
        return {"worker": 1} if self.has_worker_at(self.now) else {}

    def wait_for_a_result(self, seconds):
        watch = WorkerWatch(self, clock=lambda: self.now)
        while self.now < seconds:
            self.now += 0.25
            watch.require_workers()


def test_a_worker_may_restart_long_after_the_last_result():
    cluster = Cluster(lambda now: not 60 <= now < 75)
    cluster.wait_for_a_result(120)
    assert cluster.now == 120


def test_the_wait_counts_from_when_the_last_worker_left():
    cluster = Cluster(lambda now: now < 60)
    with pytest.raises(moed.InputError, match="the Dask cluster has no workers"):
        cluster.wait_for_a_result(120)
    assert cluster.now == pytest.approx(80, abs=1)
