"""What hsm raises and warns with. Each message names the place and the cause."""

from __future__ import annotations

import os
import sysconfig
import traceback
from pathlib import Path

_LIBRARIES = tuple(f"{folder}{os.sep}" for folder in (Path(__file__).parents[1], sysconfig.get_path("stdlib")))


class HsmError(ValueError):
    """Input that hsm cannot use. The command line prints the message and exits with 2."""


class DataError(HsmError):
    """A table, a file or a fleet is not usable as given."""


class NoReadings(DataError):
    """A table has a header, and nothing under it."""


class ModelError(HsmError):
    """A model is wrongly declared, or cannot be served in the way that was asked."""

    @classmethod
    def raised_by_model(cls, error: Exception, inputs: tuple[str, ...] = ()) -> ModelError:
        """Retell an error from a user's code, at the last line of that code that it passed through."""
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_library(frame.filename)]
        place = f"{own[-1].filename}, line {own[-1].lineno}, in {own[-1].name}" if own else "the model"
        cause = str(error).strip().partition("\n")[0]
        if isinstance(error, KeyError) and own and "inputs[" in (own[-1].line or ""):
            known = ", ".join(map(repr, inputs)) or "none"
            cause += f". The fleet's inputs: {known}. A column becomes one with --input, or with inputs= in Python"
        return cls(f"{place}: {type(error).__name__}: {cause}")


class HsmWarning(UserWarning):
    """A result that should not be trusted as it stands. The message says what to change."""


def is_library(file: str) -> bool:
    """Whether a source file is Python's, an installed package's or hsm's, and so not the user's own."""
    return file.startswith(_LIBRARIES) or f"-packages{os.sep}" in file
