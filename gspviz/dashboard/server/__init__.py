"""The Dash app, its routes and its guard."""
