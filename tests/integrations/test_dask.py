"""Fits on a real cluster of two worker processes, which each test reaches over loopback."""

import os
import signal
import socket
import sys
import threading

import numpy as np
import pytest
from batches import MODEL, START, X, assert_same, series

import spectrakern as sk
from spectrakern.cli import main
from spectrakern.fitting._run.checkpoint import Checkpoint
from spectrakern.fitting._run.plan import BatchPlan
from spectrakern.integrations import _dask

xr, distributed = pytest.importorskip("xarray"), pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
# Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def labelled(y):
    return xr.DataArray(y, {"shift": X}, ("time", "shift"))


@pytest.mark.parametrize("start", [START, None], ids=["started", "unaided"])
def test_a_cluster_gives_the_numbers_of_one_process(client, start):
    data = labelled(series(400))
    held = data.chunk(time=150).persist(scheduler=client)
    fits = sk.fit_xarray(MODEL, held, start=start).compute(scheduler=client)
    xr.testing.assert_identical(fits, sk.fit_xarray(MODEL, data, start=start))


def test_a_function_of_the_user_reaches_the_workers(client):
    model = sk.CustomModel(lambda x, p: p[0] + p[1] * x, ["offset", "slope"])
    data = labelled(series(6))
    fits = sk.fit_xarray(model, data.chunk(time=4), start={"*": 1}).compute(scheduler=client)
    np.testing.assert_allclose(fits.slope, np.polyfit(X, data.values.T, 1)[0], rtol=1e-5)


@posix
def test_a_lazy_fit_outlives_a_worker(client, tmp_path):
    def load(block, block_id=None):
        if block_id[0] == 3 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    data = labelled(series(400))
    fatal = labelled(data.chunk(time=80).data.map_blocks(load, meta=np.empty((0, 0))))
    fits = sk.fit_xarray(MODEL, fatal, start=START).compute(scheduler=client)
    assert (tmp_path / "killed").exists()
    xr.testing.assert_identical(fits, sk.fit_xarray(MODEL, data, start=START))


def test_a_task_fits_on_its_own_thread_alone(monkeypatch):
    threads, fit = set(), BatchPlan.fit
    monkeypatch.setattr(BatchPlan, "fit", lambda *a: threads.add(threading.get_ident()) or fit(*a))
    lazy = sk.fit_xarray(MODEL, labelled(series(5000)).chunk(time=2500), start=START)
    lazy.compute(scheduler="synchronous")
    assert threads == {threading.get_ident()}


@pytest.fixture
def command(tmp_path):
    np.savez(tmp_path / "scans.npz", x=X, y=series(300))
    return ["sfg", str(tmp_path / "scans.npz"), "--bands", "1", "--save", str(tmp_path / "fits")]


@posix
def test_the_command_runs_on_a_cluster_and_outlives_a_worker(
    client, command, tmp_path, monkeypatch
):
    expected = MODEL.fit_batch(X, series(300), noise="auto", robust=True)
    victim, kept, keep = min(client.run(os.getpid).values()), [], Checkpoint.keep

    def keep_and_kill(self, chunk):
        keep(self, chunk)
        kept.append(chunk)
        if len(kept) == 20:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(Checkpoint, "keep", keep_and_kill)
    monkeypatch.setattr(BatchPlan, "fit", lambda *_: pytest.fail("the client fitted a chunk"))
    options = ["--scheduler", client.scheduler.address, "--checkpoint", str(tmp_path / "run")]
    assert main([*command, *options]) == 0
    assert sum(chunk.stop - chunk.start for chunk in kept) == 300
    assert_same(sk.load(tmp_path / "fits"), expected)


def test_workers_of_another_release_are_refused(client, command, monkeypatch, capsys):
    monkeypatch.setattr(_dask, "__version__", "99")
    assert main([*command, "--scheduler", client.scheduler.address]) == 2
    assert "install 99 on all" in capsys.readouterr().err


def test_an_address_without_a_scheduler_is_reported(command, monkeypatch, capsys):
    monkeypatch.setattr(_dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as held:  # so that the port is nobody else's
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert main([*command, "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at '{address}'" in capsys.readouterr().err
