"""The worker's input: messages in, tickets out."""

import time
from collections.abc import Iterator

from .._limits import MAX_PART_BYTES, MIB
from .._settings import Service
from .._sockets import Socket, bind, receive
from .._wire import WireError, decode_input
from .backlog import Drop, Job
from .streams import Streams

_QUEUED_MESSAGES = {"latest": 16, "queue": 4}
"""What ZeroMQ holds for each sender, by policy. It counts messages and not bytes, so these are low. It reads on only
when half have been taken, and a sender that is being held back should see progress before its timeout."""

_REFILL_MS = 2


class Inlet:
    """Binds a PULL socket, and counts and decodes what comes."""

    def __init__(self, socket: Socket, settings: Service, streams: Streams) -> None:
        self.socket, self._streams, self._max_frame_bytes = socket, streams, int(settings.max_frame_mb * MIB)
        socket.rcvhwm = self._queued = _QUEUED_MESSAGES[settings.policy]
        socket.maxmsgsize = MAX_PART_BYTES + 1024  # CURVE adds a few bytes
        self.endpoint = bind(socket, settings.input)

    def drain(self, most: int) -> Iterator[Job | Drop]:
        """Yield the messages that are waiting, up to `most`.

        Behind a queue that was full, newer frames wait in the kernel and at the sender. ZeroMQ's thread shares this
        core, so after a long run it gets a moment to fetch them.
        """
        run = 0
        for _ in range(most):
            parts = receive(self.socket)
            if parts is None and run >= self._queued // 2 and self.socket.poll(_REFILL_MS):
                run, parts = 0, receive(self.socket)
            if parts is None:
                return
            run += 1
            now = time.time_ns(), time.monotonic_ns()
            message = decode_input(parts, self._max_frame_bytes)
            ticket, content = self._streams.admit(message.label, *now), message.content
            yield Drop(ticket, content.reason, str(content)) if isinstance(content, WireError) else Job(ticket, content)
