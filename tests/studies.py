"""Studies for tests, each with a cache of its own."""

from gspviz.cache.layers import Cache
from gspviz.datasets.catalog.discovery import discover
from gspviz.pipeline.settings import Settings
from gspviz.pipeline.study import Study


def study_of(*paths, cache=None, **settings):
    return Study(discover(paths), Settings(**settings), cache or Cache(2**29))
