"""A control is a URL parameter with a widget: its description, its widget and its state."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from gspviz.dashboard.view.view import View
from gspviz.errors import InputError
from gspviz.pipeline.setting_text import number_text, split_list

T = TypeVar("T")
Kind = Literal["select", "segments", "multi", "switch", "number", "slider", "pair", "span", "text"]
Bounds = tuple[float, float, float]  # least, most, step


@dataclass(frozen=True)
class Button:
    """A small button that the page's script acts on."""

    sign: str
    title: str
    action: str
    value: str = ""


@dataclass(frozen=True)
class Control:
    """Values are text, as in the URL: `a,b` for `multi` and `pair`, `2-32` for `span`.

    `default`, `choices` and `bounds` may be functions of the view.
    """

    name: str
    label: str
    kind: Kind
    default: str | Callable[[View], str] = ""
    choices: Mapping[str, str] | Callable[[View], Mapping[str, str]] | None = None
    bounds: Bounds | Callable[[View], Bounds] | None = None
    shown: Callable[[View], bool] | None = None
    unit: str = ""
    placeholder: str = ""
    live: bool = True  # a slider acts while it is dragged, not only when it is let go
    required: bool = False  # an emptied list waits for the next choice
    clears: tuple[str, ...] = ()  # parameters that a change of this one makes meaningless
    parameter: str = ""  # the URL parameter, where two controls share one
    buttons: tuple[Button, ...] = ()  # beside the widget

    def default_in(self, view: View) -> str:
        return _resolved(self.default, view)

    def checked(self, text: str, view: View) -> str:
        """`text`, if it is a value that this control offers."""
        items = split_list(text) if self.kind in ("multi", "pair") else (text,)
        if (choices := _resolved(self.choices, view)) is not None:
            if any(item not in choices for item in items):
                raise self._refusal(text, f"choose from {', '.join(list(choices)[:12])}")
        elif (bounds := _resolved(self.bounds, view)) is not None:
            least, most, step = bounds
            whole = float(step).is_integer()
            numbers = [_number(item, whole) for item in items]
            expected = 2 if self.kind == "pair" else 1
            if len(numbers) != expected or not all(least <= n <= most for n in numbers):
                what = "whole number" if whole else "number"
                what = f"two {what}s" if expected == 2 else f"a {what}"
                raise self._refusal(text, f"give {what} from {least:g} to {most:g}")
        elif self.kind == "switch" and text not in ("true", "false"):
            raise self._refusal(text, "give true or false")
        return text

    def state(self, text: str, view: View) -> dict[str, Any]:
        """What the browser needs to show the value `text`."""
        if self.shown and not self.shown(view):
            return {"hidden": True}
        value: Any = text or None
        props: dict[str, Any] = {}
        readout = ""
        if (choices := _resolved(self.choices, view)) is not None:
            props["data"] = [{"value": name, "label": label} for name, label in choices.items()]
        if self.kind == "multi":
            value = list(split_list(text))
        elif self.kind in ("text", "segments"):
            value = text
        elif (bounds := _resolved(self.bounds, view)) is not None:
            items = text.split("-") if self.kind == "span" else split_list(text)
            numbers = [float(item) for item in items]
            props |= {"min": min([bounds[0], *numbers]), "max": max([bounds[1], *numbers])}
            props["step"] = bounds[2]
            if self.kind in ("pair", "span"):
                value, props["minRange"] = numbers, bounds[2]
            else:
                value = numbers[0] if numbers else ""
            readout = f"{' to '.join(map(number_text, numbers))} {self.unit}".strip()
            readout = re.sub(r"(?<!e)-", "−", readout)
        props |= {"checked": text == "true"} if self.kind == "switch" else {"value": value}
        default = self.default_in(view)
        if self.placeholder and text == default:
            readout = self.placeholder
        return {"props": props, "default": None if self.required else default, "readout": readout}

    def _refusal(self, text: str, remedy: str) -> InputError:
        return InputError(f"{self.name} cannot be {text[:60]!r}: {remedy}.")


def _resolved(value: T | Callable[[View], T], view: View) -> T:
    return value(view) if callable(value) else value


def _number(text: str, whole: bool) -> float:
    try:
        return int(text) if whole else float(text)
    except ValueError:
        return float("nan")
