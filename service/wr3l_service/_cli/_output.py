"""What commands show: lines of data on standard output, and a progress bar on standard error."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator

from .._errors import UserError

log = logging.getLogger(__name__)

_REDRAW_EVERY_S = 0.1
_LOG_EVERY_S = 10.0


def print_line(line: str) -> None:
    """Print at once. What a terminal would obey or could not show is escaped."""
    if not line.isprintable():
        line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    try:
        print(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding), flush=True)
    except BrokenPipeError:
        raise  # as after `| head`; the command line ends quietly
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit would fail again
        raise UserError(f"cannot write to standard output: {error.strerror}") from None


def shape_text(shape: tuple[int, ...]) -> str:
    """Return a shape as `--shape` takes it."""
    return "x".join(map(str, shape))


@contextlib.contextmanager
def progress(total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each frame. Without a terminal, it logs a line now and then."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn()
    # No thread redraws it: while a codec runs, whatever reaches standard error counts as that codec's complaint.
    bar = Progress(*columns, console=console, auto_refresh=False, disable=not console.is_terminal)
    task, shown = bar.add_task("deblurring", total=total), time.monotonic()

    def advance() -> None:
        nonlocal shown
        bar.advance(task)
        if (now := time.monotonic()) - shown > (_LOG_EVERY_S if bar.disable else _REDRAW_EVERY_S):
            shown = now
            if bar.disable:
                log.info("%d of %s done", bar.tasks[0].completed, total or "?")
            bar.refresh()

    with contextlib.ExitStack() as stack:
        if not bar.disable:
            stack.enter_context(bar)  # from here on, what is written to sys.stderr appears above the bar
            for handler in logging.root.handlers:
                if isinstance(handler, logging.StreamHandler):
                    stack.callback(handler.setStream, handler.stream)
                    handler.setStream(sys.stderr)
        yield advance
