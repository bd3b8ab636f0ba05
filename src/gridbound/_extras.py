"""Optional dependencies, imported when first asked for."""

import importlib
from types import ModuleType

from gridbound.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'Install it from the gridbound source folder with: pip install ".[{extra}]"'
        ) from error
