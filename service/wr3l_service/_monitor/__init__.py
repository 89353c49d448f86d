"""The monitor: a second process that serves HTTP and watches the worker. `process` starts it; `__main__` is it."""
