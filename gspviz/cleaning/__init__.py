"""Trials in; verdicts on channels and trials, and the matrix that mends them, out."""
