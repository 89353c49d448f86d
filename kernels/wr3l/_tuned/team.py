"""Threads that share a frame."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from .compiler import Task, routine
from .staging import INT, Array, Value, builder, call, repeat_while, when

_ARRIVALS, _GAVE_UP = 0, 1
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class Team:
    """Runs the parts of a frame at once: the first in the caller's thread, the others in threads that it keeps."""

    def __init__(self, threads: int) -> None:
        self.size = threads
        self._pool = ThreadPoolExecutor(threads - 1, "wr3l") if threads > 1 else None
        self.state: NDArray[np.int64] = np.zeros(2, np.int64)
        """What `barrier` works on."""

    def run(self, tasks: list[Task], source: NDArray[np.uint8], target: NDArray[np.uint8], iterations: int) -> None:
        if self._pool is None:
            tasks[0](source, target, iterations)
            return
        self.state[:] = 0
        others = []
        try:
            for task in tasks[1:]:
                others.append(self._pool.submit(task, source, target, iterations))
            tasks[0](source, target, iterations)
        except BaseException:
            self.state[_GAVE_UP] = 1  # or the others would wait for this part for ever
            raise
        finally:
            wait(others)
        for other in others:
            other.result()


@routine
def barrier(state: Array, parts: Value) -> None:
    """Wait until every part has come here. The waits are short, so it spins, yielding in case cores are shared."""

    def read(i: int) -> Value:
        return Value(builder().load_atomic(state.address(i), "acquire", 8))

    with when(parts > 1):
        ticket = Value(builder().atomic_rmw("add", state.address(_ARRIVALS), INT(1), "acq_rel"))
        for _ in repeat_while(lambda: (read(_ARRIVALS) < (ticket // parts + 1) * parts) & read(_GAVE_UP).equals(0)):
            call(_YIELD, ir.IntType(32))
