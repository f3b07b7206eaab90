"""Output files that are written whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from hsm.core.errors import DataError

_Batch = tuple[ExitStack, list[tuple[Path, Path]]]
"""What removes the drafts, and each finished draft with the file that it is to replace."""
_WAITING: ContextVar[_Batch | None] = ContextVar("waiting", default=None)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty temporary file to write to, which takes the place of `path` if the block succeeds.

    On any failure, Ctrl-C included, an existing file stays as it was. A replaced file keeps its permissions, and a
    symbolic link keeps pointing at it. A device or a pipe is not replaced: the finished content is copied into it.
    """
    path = Path(path)
    with _explaining(path):
        if is_stream(path):
            with tempfile.TemporaryDirectory() as folder, _draft(Path(folder, path.name)) as draft:
                yield draft
                with draft.open("rb") as content, path.open("ab") as stream:
                    shutil.copyfileobj(content, stream)
        else:
            target = _target(path)
            with _batch() as (drafts, finished):
                draft = drafts.enter_context(_draft(target))
                yield draft
                with draft.open("rb+") as content:
                    os.fsync(content.fileno())
                finished.append((draft, target))


@contextmanager
def together() -> Iterator[None]:
    """Hold back the files that this thread writes until the block succeeds, so a folder never mixes two runs."""
    with _batch() as batch:
        token = _WAITING.set(batch)
        try:
            yield
        finally:
            _WAITING.reset(token)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the error that `replacing` would raise only after long work. Nothing is left on the disk."""
    path = Path(path)
    with _explaining(path):
        if not is_stream(path):
            with _draft(_target(path)):
                pass


@contextmanager
def _batch() -> Iterator[_Batch]:
    """That of the `together` around this call, or else one that ends with the block."""
    if waiting := _WAITING.get():
        yield waiting
        return
    finished: list[tuple[Path, Path]] = []
    with ExitStack() as drafts:
        yield drafts, finished
        for draft, target in finished:
            with _explaining(target):
                draft.replace(target)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"cannot write {path}: {error.strerror or error}") from error


def is_stream(path: Path) -> bool:
    # When standard output is redirected, /dev/stdout leads to a regular file, which the shell still holds open.
    if str(path) in ("/dev/stdout", "/dev/stderr") or path.parent == Path("/dev/fd"):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def _target(path: Path) -> Path:
    """The file that `path` leads to. A rename would overwrite a read-only file, so that is refused here."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, f"there is no folder {target.parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A new file beside `target`, with its permissions, and with its suffix for writers that go by that."""
    draft = target.with_name(f".hsm-{secrets.token_hex(8)}{target.suffix}")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        yield draft
    finally:
        draft.unlink(missing_ok=True)
