"""A MkDocs hook that turns `<!-- api: PACKAGE -->` into an entry for each name in that package's `__all__`."""

import importlib
import inspect
import re
import sys


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"<!-- api: ([\w.]+) -->", lambda found: _entries(found[1]), markdown)


def _entries(package: str) -> str:
    module = importlib.import_module(package)
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    entries = [f"::: {_path(package, name)}" for name in sorted(names, key=str.lower)]
    return "\n\n".join([inspect.getdoc(module) or "", *entries])


def _path(package: str, name: str) -> str:
    """To a reader of source, `hsm.models.wiener` is the module and not the function that it holds."""
    path = f"{package}.{name}"
    return f"{path}.{name}" if path in sys.modules else path
