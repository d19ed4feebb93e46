"""gspviz beside its peers. `scripts/benchmark` runs all; see docs/reference/performance.md."""
