"""Mantine's components as Dash sends them. Their Python classes take half a second to import."""

import json
from typing import Any

Described = dict[str, Any]


def mantine(kind: str, **props: Any) -> Described:
    """What `dash_mantine_components.<kind>(**props)` becomes on its way to the browser."""
    return {"namespace": "dash_mantine_components", "type": kind, "props": props}


def described(component: Any) -> Any:
    """Nothing but JSON's own types. For others Dash asks pandas, which may be half imported."""
    return json.loads(json.dumps(component, default=lambda each: each.to_plotly_json()))
