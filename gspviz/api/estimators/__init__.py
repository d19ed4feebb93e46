"""The public estimators, for scikit-learn's pipelines and searches."""
