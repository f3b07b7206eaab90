"""Policy files: JSON, whose `hsm_policy` is the format's version. Nothing in a file is ever run."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hsm.core.errors import DataError
from hsm.core.version import __version__
from hsm.files.atomic import replacing

FORMAT = 1


def write_policy(path: str | os.PathLike[str], content: Mapping[str, Any]) -> None:
    with replacing(path) as draft:
        whole = {"hsm_policy": FORMAT, "hsm_version": __version__, **content}
        draft.write_text(json.dumps(whole | {"checksum": _checksum(whole)}, allow_nan=False) + "\n", encoding="utf-8")


def read_policy(path: str | os.PathLike[str]) -> dict[str, Any]:
    if not Path(path).is_file():
        raise DataError(
            f"{path}: {'a folder; name one of the policies in it' if Path(path).is_dir() else 'no such file'}"
        )
    try:
        content = json.loads(Path(path).read_bytes())
        version = content["hsm_policy"]
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise DataError(f"{path}: not a policy file, or one that was cut short; make one with `hsm policy`") from error
    if version != FORMAT:
        raise DataError(f"{path}: has format {version}, and this hsm reads {FORMAT}; upgrade hsm")
    if content.pop("checksum", None) != _checksum(content):
        raise DataError(f"{path}: was damaged or edited after it was saved; make it again with `hsm policy`")
    return content


def _checksum(content: Mapping[str, Any]) -> str:
    """A changed digit would still parse, and quietly be another policy. Spacing and the order of keys do not count."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
