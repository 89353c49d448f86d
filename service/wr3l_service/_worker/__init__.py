"""The worker: `service` sets the process up, and `loop` is what it then does for every frame."""
