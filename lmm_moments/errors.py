"""What `lmm_moments` raises when it cannot do as asked, and help with wording it."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Data, a formula, a file or an option that cannot be used."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"this needs {module.split('.')[0]}, from the extra lmm-moments[{extra}]: "
            f"run  pip install '.[{extra}]'  in the project's folder"
        ) from None


def check_choice(kind: str, value: object, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {kind} {value!r}; choose from {', '.join(choices)}")


def listed(items: Iterable[str], most: int = 6) -> str:
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
