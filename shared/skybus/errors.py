"""The errors that are shown to a person as a message, without a traceback."""


class SkybusError(Exception):
    """Its message says what was wrong, where, and what to do."""


class UsageError(SkybusError):
    """An option, a URL or a config file cannot be used as given."""


class InputError(SkybusError):
    """A file cannot be read, or not to its end."""


class BusError(SkybusError):
    """Redis cannot be reached, or refused a command."""


class LaterRelease(SkybusError, ValueError):
    """Stored data is sound, but in a format that only a later release reads. It must be left as it is."""

    def __init__(self, version: int) -> None:
        super().__init__(f"it has format version {version}, from a newer release")


class ArchiveError(SkybusError):
    """The archive's folder or bucket cannot be read or written."""


class TooMuch(SkybusError):
    """A sound request whose answer would be larger than its limit."""
