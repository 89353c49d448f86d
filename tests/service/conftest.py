from contextlib import ExitStack, closing

import pytest

from tests.harness import PATIENCE_S, Service
from tests.service.peers import BLUR, Peers, listening
from wr3l_service import Sender, Subscriber


@pytest.fixture(scope="module")
def service():
    """One service for all the tests of a module that leave it as they found it."""
    with Service(*BLUR) as running:
        yield running.ready()


@pytest.fixture
def peers():
    with closing(Peers()) as made:
        yield made


@pytest.fixture
def connect():
    """Returns a sender and a subscriber of one stream, both connected."""
    with ExitStack() as stack:

        def pair(service, stream="cam0", **options):
            subscriber = listening(stack.enter_context(closing(Subscriber(service.output, stream, **options))))
            sender = stack.enter_context(Sender(service.input, stream, timeout=PATIENCE_S))
            assert sender.wait_ready(PATIENCE_S)
            return sender, subscriber

        yield pair
