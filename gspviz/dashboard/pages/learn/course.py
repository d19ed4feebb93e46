"""The course: a page for each lesson, so that the tabs are its contents."""

from gspviz.dashboard.pages.learn import (
    basis,
    faults,
    fkt,
    frequency,
    gft,
    graph,
    leakage,
    ring,
    slepians,
)
from gspviz.dashboard.pages.learn.lesson import course

PAGES = course(
    ring.LESSON,
    graph.LESSON,
    frequency.LESSON,
    gft.LESSON,
    basis.LESSON,
    fkt.LESSON,
    slepians.LESSON,
    leakage.LESSON,
    faults.LESSON,
)
