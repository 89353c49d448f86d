"""The worker's input: messages in, tickets out."""

import time
from collections.abc import Iterator

from .._limits import MAX_PART_BYTES
from .._sockets import Socket, bind, receive
from .._wire import WireError, decode_input
from .backlog import Drop, Job
from .streams import Streams

_QUEUED_MESSAGES = 16
"""What ZeroMQ holds for each sender. It counts messages and not bytes, so this is kept low."""

_REFILL_MS = 2


class Inlet:
    """Binds a PULL socket, and counts and decodes what comes."""

    def __init__(self, socket: Socket, endpoint: str, streams: Streams, max_frame_bytes: int) -> None:
        self.socket, self._streams, self._max_frame_bytes = socket, streams, max_frame_bytes
        socket.rcvhwm, socket.maxmsgsize = _QUEUED_MESSAGES, MAX_PART_BYTES + 1024  # CURVE adds a few bytes
        self.endpoint = bind(socket, endpoint)

    def drain(self, most: int) -> Iterator[Job | Drop]:
        """Yield the messages that are waiting, up to `most`.

        Behind a queue that was full, newer frames wait in the kernel and at the sender. ZeroMQ's thread shares this
        core, so after a long run it gets a moment to fetch them.
        """
        run = 0
        for _ in range(most):
            parts = receive(self.socket)
            if parts is None and run >= _QUEUED_MESSAGES // 2 and self.socket.poll(_REFILL_MS):
                run, parts = 0, receive(self.socket)
            if parts is None:
                return
            run += 1
            now = time.time_ns(), time.monotonic_ns()
            message = decode_input(parts, self._max_frame_bytes)
            ticket, content = self._streams.admit(message.label, *now), message.content
            yield Drop(ticket, content.reason, str(content)) if isinstance(content, WireError) else Job(ticket, content)
