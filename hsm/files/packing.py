"""Nested arrays as bytes, with no pickle."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from typing import Any

import numpy as np


def packed(tree: Any) -> bytes:
    """Arrays and numbers in lists, dicts and named tuples: a line of JSON for the outline, and then NumPy's format."""
    arrays = io.BytesIO()

    def outline(node: Any) -> Any:
        if isinstance(node, dict):
            return ["dict", {name: outline(child) for name, child in node.items()}]
        if isinstance(node, list | tuple):
            return [type(node).__name__, [*map(outline, node)]]
        if node is None or type(node) in (bool, int, float):
            return ["plain", node]
        np.save(arrays, node, allow_pickle=False)
        return ["scalar" if isinstance(node, np.generic) else "array", None]

    return json.dumps(outline(tree)).encode() + b"\n" + arrays.getvalue()


def unpacked(content: bytes, kinds: Sequence[type]) -> Any:
    """The inverse of `packed`. It makes no named tuples but these `kinds`, and imports nothing."""
    stream, by_name = io.BytesIO(content), {kind.__name__: kind for kind in kinds}

    def built(title: str, inside: Any) -> Any:
        if title in ("array", "scalar"):
            return np.load(stream)[() if title == "scalar" else ...]
        if title == "dict":
            return {name: built(*child) for name, child in inside.items()}
        if title == "plain":
            return inside
        children = [built(*child) for child in inside]
        return children if title == "list" else tuple(children) if title == "tuple" else by_name[title](*children)

    return built(*json.loads(stream.readline()))
