"""Threads, signals, forks, the terminal and the command."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path

import numpy as np
import pytest

import phif

# It would take hours.
ENDLESS = """
import phif
task = phif.Transient(step=1e-3, steps=10**8)
print("started", flush=True)
try:
    phif.Problem((200, 200), f="sin(t)", task=task).run()
except KeyboardInterrupt:
    print("stopped", phif.effective([[1, 1]]).effective["x"])
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals, forks or a terminal")


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_run():
    terminal, errors = os.openpty()
    process = subprocess.Popen(
        [
            sys.executable,
            "-c",
            "import signal; signal.signal(2, signal.default_int_handler)" + ENDLESS,
        ],
        stdout=subprocess.PIPE,
        stderr=errors,
        text=True,
    )
    os.close(errors)
    try:
        shown = b""
        while b"solve" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        words = process.communicate(timeout=120)[0].split()
        assert words[:2] == ["started", "stopped"] and float(words[2]) == pytest.approx(1)
    finally:
        process.kill()
        os.close(terminal)


def test_other_threads_run_while_it_works():
    waiting, released = threading.Event(), threading.Event()

    def patient(a):
        waiting.set()
        assert released.wait(120)
        return lambda r: r

    worker = threading.Thread(target=phif.Problem((4, 4), f=1).run, args=([patient],))
    worker.start()
    assert waiting.wait(120) and phif.effective(np.ones((2, 2))).error < 1e-6
    released.set()
    worker.join()


def along_x(value):
    return phif.effective(np.full((150, 150), value)).effective["x"]


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_threads_of_its_own():
    assert along_x(1) == pytest.approx(1)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(along_x, [2, 3]).get(120) == pytest.approx([2, 3])


def test_the_command_is_installed(tmp_path):
    command = Path(sysconfig.get_path("scripts")) / "phif"
    np.save(tmp_path / "scan.npy", np.zeros((3, 3, 3), np.uint8))
    words = [command, tmp_path / "scan.npy", "--json", "--no-files"]
    solved = subprocess.run([*words, "--phase", "0"], capture_output=True, check=True)
    assert json.loads(solved.stdout)["effective"]["z"] == pytest.approx(1)
    assert subprocess.run(words, capture_output=True, check=False).returncode == 2


def test_an_image_needs_no_scipy():
    code = "import phif, sys; phif.effective([[1]]); assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
