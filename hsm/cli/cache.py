"""Keep what JAX compiles from one command to the next."""

import contextlib
import os
from pathlib import Path

_MOST_BYTES = 1_000_000_000


def keep_compiled_code() -> None:
    """To be called before JAX is imported. A user's own settings stand. Without a folder, nothing is kept."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hsm")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # whoever can write there can have code run
            if os.access(folder, os.W_OK):
                os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
                _prune(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")


def _prune(folder: Path) -> None:
    files, size = {file: file.stat() for file in folder.glob("*-cache")}, 0
    for file in sorted(files, key=lambda file: files[file].st_mtime, reverse=True):
        size += files[file].st_size
        if size > _MOST_BYTES:
            file.unlink(missing_ok=True)
