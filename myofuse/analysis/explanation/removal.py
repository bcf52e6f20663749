"""A model's frames with one of its inputs taken away. Nothing is refitted.

A model that copes with a lost sensor, as ``auto`` does, is left to do so. In any other, the
input's filtered columns are replaced by their regression on the other inputs' recent past. So an
input counts for what it alone brings, as it would if the model were fitted without it.
Where a filter mixes the channels, no columns are the input's own, and it is simply silenced.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy

from myofuse.model.frontend import Branch, Frames, Frontend, conform
from myofuse.signals.arrays import Array
from myofuse.signals.recording import Recording

_PROBE_SECONDS = 1.0
_MEMORIES = (0.06, 0.3)  # seconds; the time constants of the recent past
_RIDGE = 1e-3


class Removal:
    """Some trials, and their frames after a front end, from which each input can be taken."""

    def __init__(
        self, frontend: Frontend, trials: Sequence[Recording], frames: Sequence[Frames]
    ) -> None:
        self._frontend = frontend
        self._trials = trials
        self._frames = frames

    def without(self, name: str) -> list[Frames]:
        """Return each trial's frames as they would be without the input."""
        changed = [Frames(frames.values.copy(), frames.missing) for frames in self._frames]
        for index, branch in enumerate(self._frontend.branches):
            if name in _names(branch):
                columns, replacements = self._replacement(name, index)
                for frames, replacement in zip(changed, replacements, strict=True):
                    frames.values[:, columns] = replacement[: len(frames.values)]
        return changed

    def _replacement(self, name: str, index: int) -> tuple[list[int], list[Array]]:
        """Return the columns of a branch that the input feeds, and each trial's stand-in."""
        branch = self._frontend.branches[index]
        first = self._frontend.columns(index).start
        own = self._shares[index].get(name)
        if own is None:  # the filter mixes its channels, so it must be run again
            everything = list(range(first, first + branch.width))
            return everything, list(self._dropped(branch, [name]))
        columns = [first + column for column in own]
        if branch.intake.bridge:
            return columns, self._regression.predict(columns, self._fed_by(name))
        return columns, [x[:, own] for x in self._all_dropped[index]]

    def _fed_by(self, name: str) -> list[int]:
        """Return every column of the frames that the input has a part in."""
        columns = []
        for index, branch in enumerate(self._frontend.branches):
            if name in _names(branch):
                own = self._shares[index].get(name, range(branch.width))
                columns += [self._frontend.columns(index).start + column for column in own]
        return columns

    def _dropped(self, branch: Branch, names: Sequence[str]) -> Iterator[Array]:
        """Yield each trial's output of a branch while these channels deliver nothing."""
        for trial in self._trials:
            chunks = conform(self._frontend.channels, trial)[0]
            chunks |= {name: np.full(len(chunks[name]), np.nan) for name in names}
            yield branch.step(chunks, self._frontend.rate, None)[0].values

    @cached_property
    def _all_dropped(self) -> dict[int, list[Array]]:
        branches = enumerate(self._frontend.branches)
        return {i: list(self._dropped(b, _names(b))) for i, b in branches if not b.intake.bridge}

    @cached_property
    def _shares(self) -> list[Mapping[str, list[int]]]:
        longest = max(self._trials, key=lambda trial: trial.duration)
        return [_own_columns(branch, longest) for branch in self._frontend.branches]

    @cached_property
    def _regression(self) -> "_Regression":
        return _Regression([frames.values for frames in self._frames], self._frontend.rate)


def _names(branch: Branch) -> list[str]:
    return [channel.name for channel in branch.intake.channels]


def _own_columns(branch: Branch, trial: Recording) -> dict[str, list[int]]:
    """Return each channel's columns of a branch's output; nothing if the filter mixes channels.

    The number of columns does not tell, so each channel in turn is changed on a short stretch.
    """
    names = _names(branch)
    if branch.width % len(names):
        return {}
    shares = np.arange(branch.width).reshape(len(names), -1)
    samples = branch.intake.run(trial)
    probe = samples[len(samples) // 2 :][: round(_PROBE_SECONDS * branch.intake.rate)]
    usual = branch.filter.step(probe, None)[0]
    for channel, own in enumerate(shares):
        changed = probe.copy()
        changed[:, channel] = probe[::-1, channel]
        others = [np.delete(x, own, axis=1) for x in (usual, branch.filter.step(changed, None)[0])]
        if not np.allclose(others[0], others[1], rtol=1e-6, atol=0, equal_nan=True):
            return {}
    return dict(zip(names, shares.tolist(), strict=True))


class _Regression:
    """Ridge regressions of some columns on the present and the recent past of the others."""

    def __init__(self, trials: Sequence[Array], rate: float) -> None:
        stacked = np.ma.masked_invalid(np.vstack(trials))
        self._means = stacked.mean(axis=0).filled(0)
        self._scales = stacked.std(axis=0).filled(0)
        self._borders = np.cumsum([len(x) for x in trials])[:-1]
        present = ((stacked - self._means) / self._scales).filled(0)
        states = [present]
        for seconds in _MEMORIES:
            pole = np.exp(-1 / (seconds * rate))
            past = [
                x[0] + scipy.signal.lfilter([1 - pole], [1, -pole], x - x[0], axis=0)
                for x in np.split(present, self._borders)
            ]
            states.append(np.vstack(past))
        self._states = np.hstack(states)
        covariance = self._states.T @ self._states / len(present)
        self._precision = np.linalg.inv(covariance + _RIDGE * np.eye(len(covariance)))

    def predict(self, columns: list[int], unknown: list[int]) -> list[Array]:
        """Return each trial's `columns`, which are among the `unknown`, from all the others."""
        width = len(self._means)
        hidden = [
            lap + column for lap in range(0, len(self._precision), width) for column in unknown
        ]
        # One inverse serves every regression: its rows give what the others leave unexplained.
        weights = np.linalg.solve(self._precision[np.ix_(hidden, hidden)], self._precision[hidden])
        unexplained = self._states @ weights[[unknown.index(column) for column in columns]].T
        standard = self._states[:, columns] - unexplained
        return np.split(self._means[columns] + self._scales[columns] * standard, self._borders)
