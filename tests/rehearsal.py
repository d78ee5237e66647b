"""A simulated car behind real ports, and the command line as a process of its own on a terminal of its own."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path

from viarace.drivers.sim.receivers import make_decoder
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import make_lab, merged
from viarace.tools.rehearsal.ports import open_port
from viarace.tools.rehearsal.realtime import RealTimeSimulation
from viarace.tools.rehearsal.trackers import open_tracker

PATIENCE = 280  # s: the process may have to compile everything, on a busy machine
_LAUNCH = "import os; os.login_tty(0); from viarace.tools.main import main; main()"


def until(happened, why=lambda: "it never happened"):
    deadline = time.monotonic() + PATIENCE
    while not happened():
        assert time.monotonic() < deadline, why()
        time.sleep(0.005)


class Rehearsal:
    """`viarace sim` in a thread. `frames` are the commands that have reached the car."""

    def __init__(self, camera="vicon", link="serial", lab=None, **settings):
        lab = lab or make_lab(merged({"sim": {"noise": 1}}, settings), "the test")
        self._tracker, self._port = open_tracker(lab.camera, camera), open_port(lab.link, link)
        self.urls = {"camera.url": self._tracker.url, "link.url": self._port.url}
        self.link = lab.link.model_copy(
            update={"url": self._port.url, "format": self._port.format, "boot_time": 0}
        )
        options = self.urls | {"telemetry.url": "", "link.boot_time": 0}
        options |= {} if self._port.format == "viarace" else {"link.format": self._port.format}
        self.options = [f"--set={key}={value}" for key, value in options.items()]
        self.frames, self.truth = [], None
        self._decoder, self._read, self._port.read = (
            make_decoder(self.link, lab.car),
            self._port.read,
            self._tap,
        )
        self._stage = RealTimeSimulation(lab, load_course(lab), self._tracker, self._port)
        self.simulator, self._over = self._stage.simulator, False
        self._thread = threading.Thread(target=self._run)

    @property
    def state(self):
        return self.simulator.state

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_failure):
        self._over = True
        self._thread.join()
        self._tracker.close()
        self._port.close()

    def _run(self):
        self.truth = self._stage.run(
            None, lambda: self._over and not select.select([self._port], [], [], 0)[0]
        )

    def _tap(self):
        data = self._read()
        self.frames += [command for _, command in self._decoder.decode(data)]
        return data


def signal_at_speed(bench, script, number, folder):
    """Runs a script until its car is fast, and signals it. Returns its status, and which frames came since."""
    with subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=folder,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as child:
        try:
            until(lambda: bench.state.speed > 1 or child.poll() is not None)
            before = len(bench.frames)
            child.send_signal(number)
            child.communicate(timeout=PATIENCE)  # which waits for the script's own children too
        finally:
            child.kill()
    return child.returncode, slice(before, None)


class Process:
    def __init__(self, folder, *arguments):
        self._master, self._slave = os.openpty()
        self._settings, self._screen = termios.tcgetattr(self._slave), b""
        os.set_blocking(self._master, False)
        self.child = subprocess.Popen(
            [sys.executable, "-c", _LAUNCH, *map(str, arguments)],
            stdin=self._slave,
            cwd=folder,
            env={"PYTHONPATH": str(Path(__file__).parents[1]), **os.environ},
        )

    def __enter__(self):
        return self

    def __exit__(self, *_failure):
        self.child.kill()
        self.child.wait()
        self.hang_up()
        os.close(self._slave)

    @property
    def screen(self):
        with contextlib.suppress(OSError):
            while self._master is not None and (data := os.read(self._master, 65536)):
                self._screen += data
        return self._screen.decode(errors="replace")

    @property
    def terminal_restored(self):
        return termios.tcgetattr(self._slave) == self._settings

    def type(self, keys):
        os.write(self._master, keys.encode())

    def hang_up(self):
        if self._master is not None:
            os.close(self._master)
            self._master = None

    def until(self, happened):
        """Fails at once if the process ends first."""

        def check():
            ended, result = self._has_ended(), happened()
            assert result or not ended, self.screen
            return result

        until(check, lambda: self.screen)

    def status(self):
        until(self._has_ended, lambda: self.screen)
        return self.child.returncode

    def _has_ended(self):
        _ = self.screen  # a terminal that nobody reads would block it
        return self.child.poll() is not None
