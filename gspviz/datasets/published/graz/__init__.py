"""The data sets from Graz: BCI Competition IV 2a and 2b, and II set III."""
