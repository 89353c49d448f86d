"""From a camera's bytes to an array, for the worker and for commands that read a camera themselves."""
