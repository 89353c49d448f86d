"""The client that pushes frames to a worker."""

import time
import weakref
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ._keys import KeyFile
from ._link import Link
from ._sockets import Deadline
from ._wire import DEFAULT_STREAM, Image, Label, checked_stream, encode_input


class Sender:
    """Sends one stream's frames to a worker, which may start later or restart. Use it from one thread.

    Args:
        endpoint: The worker's input.
        stream: The camera's name.
        timeout: The seconds that `send` and `close` wait for a worker that is absent or busy.
        secret_key: This client's .key_secret file, for a worker that uses CURVE.
        server_key: That worker's .key file.
    """

    def __init__(
        self,
        endpoint: str = "tcp://127.0.0.1:5555",
        stream: str = DEFAULT_STREAM,
        *,
        timeout: float = 5.0,
        secret_key: KeyFile | None = None,
        server_key: KeyFile | None = None,
    ) -> None:
        self._stream, self._timeout = checked_stream(stream), _checked_timeout(timeout)
        self._next_seq = 0
        self._link = Link(endpoint, secret_key, server_key)
        self._finish = weakref.finalize(self, self._link.close, max(timeout, 1.0))  # also runs at exit

    def send(
        self,
        image: Image,
        meta: Mapping[str, Any] | None = None,
        *,
        seq: int | None = None,
        captured_ns: int | None = None,
        timeout: float | None = None,
    ) -> int:
        """Send a copy of `image`, and return its number.

        Args:
            image: (rows, columns) or (rows, columns, channels), of uint8, uint16, float32 or float64.
            meta: Any JSON object; subscribers get it with the result.
            seq: The frame's number; by default one more than that of the last frame sent.
            captured_ns: Unix time of the exposure in nanoseconds; by default now.
            timeout: Overrides the sender's own; 0 never waits.

        Raises:
            TimeoutError: No worker took the frame in time. It was not sent, and may be sent again.
            ValueError, TypeError: A worker would refuse the frame.
        """
        captured_ns = time.time_ns() if captured_ns is None else captured_ns
        seq = self._next_seq if seq is None else seq
        timeout = self._timeout if timeout is None else _checked_timeout(timeout)
        if not self._finish.alive:
            raise ValueError("the sender is closed")
        if not isinstance(image, np.ndarray):
            raise TypeError(f"image must be a numpy array, not {type(image).__name__}")
        if meta is not None and not isinstance(meta, Mapping):
            raise TypeError(f"meta must be a dict, not {type(meta).__name__}")
        header = encode_input(Label(self._stream, seq, captured_ns, dict(meta or {})), image)
        pixels = np.ascontiguousarray(image, image.dtype.newbyteorder("<"))

        deadline = Deadline(timeout)
        while not self._link.offer(header, pixels.data):
            if not self._link.wait_for_room(deadline):
                raise TimeoutError(
                    f"frame {seq} was not sent in {timeout:g} s: the worker at {self._link.endpoint} is not running, "
                    "is behind, waits for a subscriber or refuses this sender's keys"
                )
        self._next_seq = int(seq) + 1
        return seq

    def wait_ready(self, timeout: float | None = 5.0) -> bool:
        """Wait until a worker is connected and has room for a frame; False if none has after `timeout` seconds."""
        return self._link.wait_for_room(Deadline(timeout))

    def close(self) -> bool:
        """Wait for queued frames to leave, and disconnect. Logs a warning and returns False if some may be lost."""
        return self._finish() is not False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _checked_timeout(timeout: float) -> float:
    if not (isinstance(timeout, int | float) and 0 <= timeout <= 86_400):
        raise ValueError(f"timeout must be from 0 to 86400 seconds, not {timeout!r}")
    return timeout
