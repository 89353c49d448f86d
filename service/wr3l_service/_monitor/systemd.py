"""Tells systemd that the worker is ready, and feeds its watchdog while the worker is healthy.

The monitor does this rather than the worker, whose loop stands still for a compile without being stuck.
"""

import logging
import os
import socket

from .watchdog import Watchdog

log = logging.getLogger(__name__)

_LONGEST_INTERVAL_S = 1.0


class Notifier:
    """Speaks the protocol of sd_notify(3). Does nothing unless NOTIFY_SOCKET is set."""

    def __init__(self, watchdog: Watchdog) -> None:
        self._watchdog = watchdog
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit = os.environ.get("WATCHDOG_USEC", "")
        self._interval_s = min(int(limit) / 4e6, _LONGEST_INTERVAL_S) if limit.isdecimal() else None
        self._due_in_s = 0.0
        self._said_ready = self._warned = False

    def tick(self, seconds: float) -> None:
        """Say what is due, `seconds` after the last call."""
        if not self._address:
            return
        if self._watchdog.ready and not self._said_ready:
            self._said_ready = self._send(b"READY=1")
        self._due_in_s -= seconds
        if self._interval_s is not None and self._due_in_s <= 0 and self._watchdog.healthy:
            self._due_in_s = self._interval_s
            self._send(b"WATCHDOG=1")

    def _send(self, message: bytes) -> bool:
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message, socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            if not self._warned:
                log.warning("cannot notify systemd at %s: %s", os.environ["NOTIFY_SOCKET"], error.strerror or error)
            self._warned = True
            return False
        return True
