"""The 95% interval of an accuracy. It needs no library, so reading a table loads none."""

_Z_95 = 1.959963984540054
# In cross-validation any two trials of different folds each help to decide the other. A pair that
# is alike by luck is so counted twice, which can double the variance of the accuracy.
_CROSS_VALIDATED_VARIANCE = 2.0


def wilson_interval(correct: float, total: float) -> tuple[float, float]:
    """The 95% interval of a proportion; unlike the normal one it holds near 0 and 1."""
    z2 = _Z_95**2
    centre = (correct + z2 / 2) / (total + z2)
    half = _Z_95 * (correct * (total - correct) / total + z2 / 4) ** 0.5 / (total + z2)
    return max(centre - half, 0.0), min(centre + half, 1.0)


def accuracy_interval(
    correct: float, total: int, validation: str, chance: float
) -> tuple[float, float]:
    """Wilson's interval, on as many independent trials as those of this validation are worth.

    It never ends below chance. A class with more test trials has fewer to train on, so a decoder
    that finds nothing leans the wrong way: under leave-one-out it can miss every trial.
    """
    worth = 1 if validation == "split" else 1 / _CROSS_VALIDATED_VARIANCE
    low, high = wilson_interval(correct * worth, total * worth)
    return low, max(high, chance)
