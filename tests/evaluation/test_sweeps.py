import csv
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import pytest

import semac
from semac.evaluation import simulation
from semac.experiments import reproduction


def test_a_cluster_that_loses_a_worker_gives_the_local_result(folder, table):
    tables = {"plain": table, "adapted": semac.design("sum", 3, range(4), 2, modulation="qam")}
    sweep = {"tables": tables, "snr_db": range(-10, 6), "trials": 100_000, "seed": 4}
    here = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **here) as cluster, cluster.get_client() as client:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        flags = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen([*start, *flags]) for _ in range(2)]
        journal, finished_at_loss = Path("journal"), []

        def finished():
            return len(journal.read_text().splitlines()) if journal.exists() else 0

        def lose_one():
            while finished() < 4:
                time.sleep(0.005)
            workers[0].kill()
            finished_at_loss.append(finished())

        try:
            client.wait_for_workers(2, 120)
            threading.Thread(target=lose_one, daemon=True).start()
            found = semac.sweep(**sweep, scheduler=cluster.scheduler_address, journal=journal)
            assert len(client.nthreads()) == 1 and finished_at_loss[0] < finished() - 10
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert found == semac.sweep(**sweep)


def test_an_interrupted_sweep_resumes(command, monkeypatch):
    line = "simulate table.json --snr -3:3 --trials 2000 --threads 1 -o"
    command(line, "whole.csv")
    measure, calls = simulation.measure, []

    def fragile(table, snr, *rest):
        calls.append(snr)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return measure(table, snr, *rest)

    monkeypatch.setattr(simulation, "measure", fragile)
    assert command(line, "s.csv")[0] == 130 and not Path("s.csv").exists()
    with open("s.csv.journal", "a") as file:
        file.write('["cut sho')
    calls[:] = [None] * 4
    assert "resuming" in command(line, "s.csv")[2]
    assert 0 in calls and -1 not in calls and not Path("s.csv.journal").exists()
    assert Path("s.csv").read_text() == Path("whole.csv").read_text()


def test_a_journal_serves_only_the_same_work(folder, table):
    first, second = (semac.sweep({0: table}, 0, seed=s, trials=999, journal="j") for s in (1, 2))
    assert first != second == {0: semac.simulate(table, 0, seed=2, trials=999)}
    with pytest.raises(semac.SemacError, match="not a journal"):
        semac.sweep({0: table}, 0, journal="table.json")
    assert semac.load("table.json").nodes == 4


def test_a_bad_scheduler_address_is_explained(command):
    status, _, messages = command("simulate table.json --snr 0 --scheduler nonsense://127.0.0.1:1")
    assert status == 1 and "Cannot reach a Dask scheduler" in messages


def test_reproduce_writes_each_figure_three_ways(command, monkeypatch):
    small = {
        name: list(dict.fromkeys(s._replace(nodes=3, levels=4) for s in schemes))
        for name, schemes in reproduction.FIGURES.items()
    }
    monkeypatch.setattr(reproduction, "FIGURES", small)
    status, out, _ = command("reproduce --quick -o f")
    assert (
        status == 0 and len(out.split()) == 9 and all(Path(p).stat().st_size for p in out.split())
    )
    rows = csv.DictReader(Path("f/rivals.csv").read_text().splitlines())
    row = next(r for r in rows if (r["method"], r["decoder"]) == ("remac", "mmse"))
    again = semac.simulate(semac.load("f/tables/product-K3-Q4-L2-remac.json"), float(row["snr_db"]))
    assert float(row["nmse_db"]) == pytest.approx(again[0].nmse_db, abs=0.7)


def test_a_scheduler_without_gr_semac_is_explained(command):
    script = """
import sys, time
sys.modules["semac"] = None
from distributed import LocalCluster
here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
with LocalCluster(n_workers=1, processes=False, **here) as cluster:
    print(cluster.scheduler_address, flush=True)
    time.sleep(100)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as cluster:
        try:
            status, _, messages = command(
                "simulate table.json --snr 0 --scheduler", cluster.stdout.readline().strip()
            )
        finally:
            cluster.kill()
    assert status == 1 and "the scheduler and every worker" in messages
