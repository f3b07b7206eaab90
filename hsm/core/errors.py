"""What hsm raises and warns with. Each message names the place and the cause."""


class HsmError(ValueError):
    """Input that hsm cannot use. The command line prints the message and exits with 2."""


class DataError(HsmError):
    """A table, a file or a fleet is not usable as given."""


class ModelError(HsmError):
    """A model is wrongly declared, or cannot be served in the way that was asked."""


class HsmWarning(UserWarning):
    """A result that should not be trusted as it stands. The message says what to change."""
