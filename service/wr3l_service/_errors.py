"""The error that a user can mend."""


class UserError(ValueError):
    """A mistake in a setting, a file or an address. The command line shows it as one line, without a traceback."""
