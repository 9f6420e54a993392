import fcntl
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from tests.support.waiting import wait_until

from waveplane.control.solver_pool import SolverPool
from waveplane.model.errors import Reason, Refused, Unavailable, WaveplaneError
from waveplane.model.plan import Progress

SOLVERS = "tests.support.solvers"


@pytest.fixture
def workers():
    with closing(SolverPool(1)) as made:
        yield made


def describe(workers):
    return workers.run(f"{SOLVERS}:describe", (), {})


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_progress_and_the_result_come_back(workers):
    reports = []
    assert workers.run(f"{SOLVERS}:add", (2,), {"b": 3}, progress=reports.append) == 5
    assert reports == [Progress(2, 3, 0.0)]


def test_a_worker_is_a_fresh_low_priority_process_with_none_of_our_files(workers, tmp_path):
    with socket.socket() as ours, (tmp_path / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        held = set()
        for file in (ours, lock):
            os.set_inheritable(file.fileno(), True)
            held.add(os.readlink(f"/proc/self/fd/{file.fileno()}"))
        found = describe(workers)
    assert not held & found["files"]
    assert found["nice"] == min(19, os.nice(0) + 10)
    assert not {"pytest", "grpc"} & found["modules"]


def test_an_error_keeps_its_class_reason_and_details_and_the_worker_stays_warm(workers):
    pid = describe(workers)["pid"]
    with pytest.raises(Refused, match="no way through") as raised:
        workers.run(f"{SOLVERS}:refuse", (), {})
    assert (raised.value.reason, raised.value.details) == (Reason.NO_ROUTE, {"demand": "d1"})
    assert describe(workers)["pid"] == pid


def test_a_bug_is_logged_and_reported_without_its_traceback(workers, caplog):
    with pytest.raises(WaveplaneError, match="see the controller's log"):
        workers.run(f"{SOLVERS}:crash", (), {})
    assert "ZeroDivisionError" in caplog.text


def test_a_solve_beyond_the_limit_is_refused_until_the_first_ends(workers):
    with closing(workers.stream(f"{SOLVERS}:until_stopped", (), {})) as first:
        next(first)
        with pytest.raises(Refused) as raised:
            describe(workers)
    assert raised.value.reason is Reason.LIMIT_EXCEEDED
    assert not describe(workers)["stopped"]


@pytest.mark.parametrize("solver", ["until_stopped", "deaf"])
def test_cancelling_ends_the_solve_whether_or_not_it_listens(workers, solver):
    cancelled, pids = threading.Event(), []

    def cancel(report):
        pids.append(report.best)
        cancelled.set()

    with pytest.raises(WaveplaneError) as raised:
        workers.run(f"{SOLVERS}:{solver}", (), {}, progress=cancel, cancelled=cancelled)
    assert raised.value.reason is Reason.CANCELLED
    assert describe(workers)["pid"] == pids[0] or is_gone(pids[0])


def test_the_death_of_a_worker_fails_only_its_own_solve(workers):
    with pytest.raises(WaveplaneError, match="ended by signal 9"):
        workers.run(f"{SOLVERS}:deaf", (), {}, progress=lambda p: os.kill(p.best, signal.SIGKILL))
    idle = describe(workers)["pid"]
    os.kill(idle, signal.SIGKILL)
    os.waitid(os.P_PID, idle, os.WEXITED | os.WNOWAIT)
    assert describe(workers)["pid"] != idle


def test_an_idle_worker_ends_after_a_while():
    with closing(SolverPool(1, keep_warm=0.05)) as workers:
        pid = describe(workers)["pid"]
        wait_until(lambda: is_gone(pid))


def test_closing_ends_running_solves_and_refuses_new_ones(workers):
    with pytest.raises(Unavailable, match="stopping"):
        workers.run(f"{SOLVERS}:deaf", (), {}, progress=lambda _: workers.close())
    with pytest.raises(Unavailable, match="stopping"):
        describe(workers)


def test_a_busy_worker_dies_with_a_script_that_is_killed_and_never_runs_it_again(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})\n"
        "from waveplane.control.solver_pool import SolverPool\n"
        "print('started', file=sys.stderr)\n"
        f"SolverPool(1).run('{SOLVERS}:deaf', (), {{}}, progress=lambda p: print(p.best))\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", script], text=True, **pipes) as owner:
        pid = int(owner.stdout.readline())
        owner.kill()
        wait_until(lambda: is_gone(pid))
        assert owner.stderr.read() == "started\n"
