"""Counts and lists as they stand in messages."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message; a long list is cut short."""
    shown = ", ".join(name if len(name) <= 60 else f"{name[:59]}…" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(n: int, noun: str) -> str:
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"
