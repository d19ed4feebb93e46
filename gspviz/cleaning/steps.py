"""The steps of cleaning, by name. Imports nothing heavy."""

import re

from gspviz.errors import InputError

NONE, AUTO = "none", "auto"
STEPS = ("channels", "eyes", "trials")
# Those to choose from a list. Any other set of steps can be written out.
CLEANINGS = {
    NONE: "As recorded",
    AUTO: "Cleaned",
    "channels": "Channels repaired",
    "eyes": "Eyes removed",
    "trials": "Bad trials dropped",
}


def parse_steps(text: object) -> str:
    """Check `none`, `auto` or a list of steps, and return its usual spelling."""
    items = text if isinstance(text, list | tuple) else [text]
    names = {name for item in items for name in re.findall(r"[^\s,+]+", str(item).lower())}
    if not names or names in ({NONE}, {AUTO}):
        return next(iter(names), NONE)
    if not names <= set(STEPS):
        raise InputError(
            f"clean cannot be {str(text)[:60]!r}: choose {NONE}, {AUTO}, or some of "
            f"{', '.join(STEPS)}."
        )
    return ",".join(name for name in STEPS if name in names)


def has_step(steps: str, step: str) -> bool:
    return steps == AUTO or step in steps.split(",")
