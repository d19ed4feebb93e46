"""The pages, in their groups. Navigation and routes follow from this table."""

from importlib import import_module

from gspviz.dashboard.view.page import Page, Panel
from gspviz.errors import InputError

# Modules in each group's package. Each has a PAGE, or several PAGES.
_MODULES = {
    "Explore": (
        "overview",
        "signals.page",
        "graph",
        "eigenmaps",
        "spectrum",
        "trial.page",
        "dynamics.page",
        "contact_sheet",
    ),
    "Compare": ("side_by_side.page", "grid", "subjects", "sweep"),
    "Decode": (
        "decoding",
        "selection",
        "slepians",
        "temporal",
        "decoders.page",
        "replay",
        "papers",
    ),
    "Learn": ("course",),
    "Data": ("recordings",),
}


def _pages(group: str, module_name: str) -> tuple[Page, ...]:
    module = import_module(f"{__package__}.{group.lower()}.{module_name}")
    return getattr(module, "PAGES", None) or (module.PAGE,)


GROUPS = {
    title: [page for module in modules for page in _pages(title, module)]
    for title, modules in _MODULES.items()
}
PAGES = {page.name: page for pages in GROUPS.values() for page in pages}


def group_of(page: Page) -> str:
    return next(title for title, pages in GROUPS.items() if page in pages)


def find_page(name: str) -> Page:
    if name not in PAGES:
        raise InputError(f"There is no page {name[:60]!r}. The pages are {', '.join(PAGES)}.")
    return PAGES[name]


def find_panel(page: Page, name: str) -> Panel:
    panels = {panel.name: panel for panel in page.panels}
    if name not in panels:
        raise InputError(f"{page.title} has no panel {name[:60]!r}. It has {', '.join(panels)}.")
    return panels[name]
