"""Real-time priority and locked memory, for those who ask. Neither fails in silence."""

import ctypes
import os
import resource
import sys
import threading
from contextlib import suppress
from pathlib import Path

from .._errors import UserError

_CURRENT_AND_FUTURE_ON_FAULT = 1 | 2 | 4
"""Flags of mlockall(2): each page is locked as it is first used, so what is only reserved takes no memory."""


class Priority:
    """Runs the threads that a frame passes through under SCHED_FIFO. Make it once the sockets are open.

    ZeroMQ's threads get one step more, or a result would not leave until the next frame is deblurred. The planner
    and the monitor stay as they are, so that a compile cannot hold the core against the frames.
    """

    def __init__(self, priority: int | None) -> None:
        self._priority = priority
        self._raised: set[threading.Thread] = set()
        if priority is None:
            return
        _needs_linux("realtime_priority")
        try:
            for task in Path("/proc/self/task").iterdir():
                with suppress(FileNotFoundError, ProcessLookupError):
                    if (task / "comm").read_text().startswith("ZMQbg"):
                        _make_fifo(int(task.name), priority + 1)
            self.raise_new_threads()
        except OSError as error:
            needs = f"LimitRTPRIO={priority + 1}, `ulimit -r {priority + 1}` or CAP_SYS_NICE"
            raise UserError(
                f"cannot run at real-time priority {priority}: {error.strerror}; it takes {needs}"
            ) from None

    def raise_new_threads(self) -> None:
        """Take in the threads that plans have started since the last call."""
        if self._priority is None:
            return
        threads = {thread for thread in threading.enumerate() if not thread.name.startswith("planner")}
        for thread in threads - self._raised:
            with suppress(ProcessLookupError):
                _make_fifo(thread.native_id or 0, self._priority)
        self._raised = threads


def lock_memory() -> None:
    """Keep every page that the process uses from being swapped or dropped."""
    _needs_linux("lock_memory")
    # Under a finite limit the call could succeed and a later allocation fail. At zero only the capability passes.
    hard = resource.getrlimit(resource.RLIMIT_MEMLOCK)[1]
    resource.setrlimit(resource.RLIMIT_MEMLOCK, (hard if hard == resource.RLIM_INFINITY else 0, hard))
    if ctypes.CDLL(None, use_errno=True).mlockall(_CURRENT_AND_FUTURE_ON_FAULT):
        needs = "LimitMEMLOCK=infinity, `ulimit -l unlimited` or CAP_IPC_LOCK"
        raise UserError(f"cannot lock the memory: {os.strerror(ctypes.get_errno())}; it takes {needs}")


def _make_fifo(thread: int, priority: int) -> None:
    os.sched_setscheduler(thread, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))


def _needs_linux(setting: str) -> None:
    if sys.platform != "linux":
        raise UserError(f"{setting} works on Linux only")
