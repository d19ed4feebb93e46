"""The references on offer. Listing them imports nothing heavy."""

REFERENCES = {"none": "As recorded", "average": "Common average", "laplacian": "Surface Laplacian"}
