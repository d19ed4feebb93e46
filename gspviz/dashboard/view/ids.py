"""Component ids that Python and the page's scripts share."""

from enum import StrEnum


class Id(StrEnum):
    PROVIDER = "provider"
    ROUTE = "route"
    PAGE = "page"
    SIDEBAR = "sidebar"
    GROUPS = "groups"
    ACCURACY = "accuracy"
    NOTICES = "notices"
    NOTES = "notes"
    PROBLEM = "problem"
    PROGRESS = "progress"
    TOAST = "toast"


class Pattern(StrEnum):
    CONTROL = "control"
    SWITCH = "switch"
