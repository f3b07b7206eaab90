"""What hsm raises and warns with. Each message names the place and the cause."""

from __future__ import annotations

import sysconfig
import traceback
from pathlib import Path


class HsmError(ValueError):
    """Input that hsm cannot use. The command line prints the message and exits with 2."""


class DataError(HsmError):
    """A table, a file or a fleet is not usable as given."""


class ModelError(HsmError):
    """A model is wrongly declared, or cannot be served in the way that was asked."""

    @classmethod
    def raised_by_model(cls, error: Exception) -> ModelError:
        """Retell an error from a user's code, at the last line of that code that it passed through."""
        libraries = [Path(__file__).parents[1], *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib"))]
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not any(Path(frame.filename).is_relative_to(lib) for lib in libraries)]
        place = f"{own[-1].filename}, line {own[-1].lineno}, in {own[-1].name}" if own else "the model"
        cause = str(error).strip().partition("\n")[0]
        return cls(f"{place}: {type(error).__name__}: {cause}")


class HsmWarning(UserWarning):
    """A result that should not be trusted as it stands. The message says what to change."""
