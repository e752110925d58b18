"""The libraries that only some files need."""

from importlib import import_module
from typing import Any

from evac_pyomo.errors import Fault, InputError


def optional_module(name: str, file: str, kind: str, otherwise: str = "") -> Any:
    """The module with which to read `file`. `otherwise` is a cure that needs no library."""
    try:
        return import_module(name)
    except (ImportError, RuntimeError):  # ecCodes raises the second where its compiled part is absent
        cure = "Install it with: pip install 'evac-pyomo[files]'" + f". {otherwise}" * bool(otherwise)
        raise InputError(Fault(file, f"reading {kind} needs {name.partition('.')[0]}", cure)) from None
