"""Libraries that dcopf does without until they are needed."""

import importlib
from typing import Any

from dcopf.base.errors import InputError

_EXTRAS = {"distributed": "cluster", "pvlib": "weather", "pyscipopt": "global"}


def optional(library: str, need: str) -> Any:
    """The library, or an error that tells how to install it."""
    try:
        return importlib.import_module(library)
    except ImportError:
        raise InputError(
            f"{need} needs a library that is missing: install it with `pip install {library}`, "
            f"which is the extra `{_EXTRAS[library]}` of dcopf"
        ) from None
