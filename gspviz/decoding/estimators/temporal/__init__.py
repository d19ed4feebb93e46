"""The temporal-graph decoder of Zhu 2023, and its features."""
