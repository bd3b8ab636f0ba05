"""The errors that a user can cause, and mend. The command prints them and exits with 2."""


class GridboundError(Exception):
    """Bad input or usage. The message names the file or option, the place and the cause."""


class CaseError(GridboundError, ValueError):
    """A case cannot be found, read or honoured."""


class OptionError(GridboundError, ValueError):
    """An option, or a combination of options, cannot be honoured."""


class FileError(GridboundError):
    """A file other than a case cannot be read or written."""


class MissingExtraError(GridboundError, ImportError):
    """A feature needs a package that is not installed."""
