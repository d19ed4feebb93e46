"""How a replay went: once for each cue, and over its sliding windows."""

from dataclasses import dataclass

import numpy as np

from gspviz.analysis.replay.playback import NONE, Outputs, Replay
from gspviz.arrays import Floats, Ints
from gspviz.decoding.evaluation.intervals import wilson_interval

CLASS, SWITCH, BOTH = "Class", "Switch", "Both stages"


@dataclass(frozen=True)
class Tally:
    correct: int
    total: int
    chance: float  # the share of the commonest truth

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    @property
    def interval(self) -> tuple[float, float]:
        """It holds only where each cue counts once."""
        return wilson_interval(self.correct, self.total)


def per_cue(replay: Replay) -> dict[str, Tally]:
    """Each cue once, on the window that a trial takes."""
    return _tallies(replay.cued, replay.plan.test.codes)


def per_window(replay: Replay) -> dict[str, Tally]:
    """The sliding windows that lie wholly within one cue. They overlap."""
    ends = replay.timeline.times
    cues = replay.cue_at(ends)
    within = replay.cue_at(ends - replay.seconds) == cues
    return _tallies(replay.sliding, np.where(within, replay.class_of(cues), NONE))


def after_cue(replay: Replay, lags: Floats) -> dict[str, Floats]:
    """The share of imagery cues for which each stage's latest output is right, at each lag."""
    sliding, clock, codes = replay.sliding, replay.timeline, replay.plan.test.codes
    tasks = codes != sliding.rest
    times = replay.cues[tasks, :1] + lags
    latest = np.floor((times - clock.start) / clock.step + 1e-9).astype(int)
    inside = (latest >= 0) & (latest < clock.count)
    latest = latest.clip(0, clock.count - 1)
    known = inside & (sliding.second_stage[latest] != NONE)
    right = {CLASS: sliding.second_stage[latest] == codes[tasks, None]}
    if sliding.switch is not None:
        right[SWITCH] = sliding.switch[latest] > 0
    counts = np.where(known.any(axis=0), known.sum(axis=0), np.nan)
    return {name: (hits & known).sum(axis=0) / counts for name, hits in right.items()}


def _tallies(outputs: Outputs, truth: Ints) -> dict[str, Tally]:
    known, rest = (truth != NONE) & (outputs.answers != NONE), outputs.rest
    pairs = {CLASS: (outputs.second_stage, truth, known & (truth != rest))}
    if outputs.switch is not None:
        pairs[SWITCH] = (outputs.answers != rest, truth != rest, known)
        pairs[BOTH] = (outputs.answers, truth, known)
    return {
        name: Tally(
            int(np.sum(said[counted] == true[counted])),
            int(counted.sum()),
            float(np.bincount(true[counted]).max() / counted.sum()),
        )
        for name, (said, true, counted) in pairs.items()
        if counted.any()
    }
