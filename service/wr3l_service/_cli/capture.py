"""`wr3l capture`."""

import logging
from typing import Annotated

import typer

from .._errors import UserError
from .._sender import Sender
from .._stop import Stop
from .._wire import DEFAULT_STREAM
from ._options import SecretKey, ServerKey, finite, stream_name

log = logging.getLogger(__name__)

_DAY_S = 86_400


def command(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A picture, a folder, a video, or sim for the simulated conveyor.")
    ],
    endpoints: Annotated[
        list[str],
        typer.Option("--to", envvar="WR3L_INPUT", metavar="ENDPOINT", help="The worker's input; repeat it to spread."),
    ] = ["tcp://127.0.0.1:5555"],  # noqa: B006
    stream: Annotated[
        str, typer.Option(metavar="NAME", callback=stream_name, help="The camera's name.")
    ] = DEFAULT_STREAM,
    fps: Annotated[
        float | None,
        typer.Option(
            min=0, callback=finite, help="Frames a second; 0 for all the worker takes. Default: a video's own, or 30."
        ),
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="End after this many frames.")] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start a recording again when it ends.")] = False,
    timeout: Annotated[
        float | None, typer.Option(min=0, callback=finite, help="Fail if no worker takes a frame for so many seconds.")
    ] = None,
    secret_key: SecretKey = None,
    server_key: ServerKey = None,
) -> None:
    """Send frames to a worker, which may start later or restart."""
    stop, to = Stop(), ",".join(endpoints)
    import cv2

    from .._cameras import open_source
    from .._feed import Feed

    cv2.setNumThreads(0)  # a pool of threads would spill onto the worker's core
    camera = open_source(source)
    patience = _DAY_S if timeout is None else min(timeout, _DAY_S)
    feed = Feed(Sender(to, stream, timeout=patience, secret_key=secret_key, server_key=server_key), to, stop, timeout)
    try:
        feed.run(camera, fps, count, loop)
    finally:
        delivered = feed.close()
    summary = f"{feed.sent} frames sent, {feed.spoiled} spoiled, {feed.lost} lost"
    summary += "" if delivered else "; the last ones may not have reached the worker"
    if not stop and (feed.spoiled or feed.lost or not delivered):
        raise UserError(summary)
    log.info("%s", summary)
