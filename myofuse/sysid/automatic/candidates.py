"""The models that `identify` tries. Their sizes follow from the data, and never from the clock."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_examples
from myofuse.sysid.automatic.survey import Survey
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWiener
from myofuse.sysid.blocks.wiener_hammerstein import WienerHammerstein
from myofuse.sysid.learned.narx.family import NARX
from myofuse.sysid.learned.recurrent import Recurrent
from myofuse.sysid.linear.arx import ARX
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.n4sid import StateSpace
from myofuse.sysid.linear.oe import OE, sketches
from myofuse.sysid.linear.orders import Structure, bic, prepare, size_of
from myofuse.sysid.linear.stacked_trials import Orders
from myofuse.sysid.neural.family import NeuralStateSpace

_POLES = 1, 2, 3, 4, 5, 6, 8  # the last is also the most for all inputs together
_CLOSE_BIC = 2
_STEPS = 30  # of a search; later ones only polish the training error
_SAMPLES_A_PARAMETER = 5
_MOST_TERMS = 300  # that NARX chooses from
_MOST_WEIGHTS = 400  # of a neural state-space model


@dataclass(frozen=True)
class Mean:
    """The model in which the inputs explain nothing."""

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> LinearModel:
        """Return the mean of the output, as a linear model whose gains are 0."""
        inputs, targets = as_examples(u, y)
        width = inputs[0].shape[1]
        level = float(np.nanmean(np.concatenate(targets)))
        paths = (np.zeros(1),) * width, (np.ones(1),) * width, (0,) * width
        return LinearModel(*paths, level, rate, method="Mean")


@dataclass(frozen=True)
class Candidate:
    """A family, and the outputs that it is to model, counted from 0."""

    family: Any
    outputs: tuple[int, ...]

    @property
    def linear(self) -> bool:
        """Whether its models are."""
        return isinstance(self.family, Mean | OE | ARX | StateSpace)

    @property
    def random(self) -> bool:
        """Whether its fit has a random start, so that several are better than one."""
        return hasattr(self.family, "seed")

    @property
    def name(self) -> str:
        """The call that makes the family, with the options that are not its defaults."""
        options = [
            f"{field.name}={getattr(self.family, field.name)!r}"
            for field in fields(self.family)
            if field.default is not MISSING and getattr(self.family, field.name) != field.default
        ]
        return f"{type(self.family).__name__}({', '.join(options)})"


Series: TypeAlias = Iterable[Candidate]
"""Ever larger candidates of one kind. They are tried for as long as that pays."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The candidates that suit some data, stage by stage.

    Attributes
    ----------
    inputs, targets : list of ndarray, shapes (n, inputs) and (n, outputs)
    surveys : list of Survey
        One an output.
    """

    inputs: list[Array]
    targets: list[Array]
    surveys: list[Survey]

    @property
    def predicts(self) -> bool:
        """Whether models must be judged one step ahead."""
        return any(survey.fed_back or survey.unstable_pole for survey in self.surveys)

    def transfer_functions(self, output: int) -> Iterator[Candidate]:
        """Yield linear models of one output with ever more poles, each with its best delays."""
        for poles in _POLES:
            most = 2 * poles * self._width + self._width
            small = poles <= 2 or self.predicts or poles * self._width <= _POLES[-1]
            if poles == 1 or (small and _SAMPLES_A_PARAMETER * most <= self._samples):
                yield Candidate(self._searched(output, poles), (output,))

    def other_linear(self, best: Sequence[Structure]) -> list[list[Candidate]]:
        """Return the linear models that build on each output's `best` orders."""
        series = []
        for output, structure in enumerate(() if self.predicts else best):
            # Lags that start at rest are all that a few steps can determine.
            lags = OE(nb=1, nk=_delays(structure), initial_state="settled")
            series.append([Candidate(replace(lags, nf=poles), (output,)) for poles in (1, 2)])
        focus = "prediction" if self.predicts else "simulation"
        family = StateSpace(nk=self._shared_delays(best, 0), focus=focus, max_iterations=_STEPS)
        first = self._shared_order(best)
        orders = first, first + 2, first + 4, first + 8
        return [*series, [Candidate(replace(family, order=n), self._outputs) for n in orders]]

    def quick(self, output: int, structure: Structure) -> list[list[Candidate]]:
        """Return the nonlinear models of one output that are quick to fit."""
        poles = structure[0].nf
        if self.predicts:
            return [self._polynomials(output, poles, _delays(structure))]
        nk = _delays(structure, spare=1)
        series = [self._networks((output,), poles, nk), self._polynomials(output, poles, nk)]
        return [each for each in series if each]

    def costly(self, outputs: Sequence[int], best: Sequence[Structure]) -> list[list[Candidate]]:
        """Return the models that are worth their time only where a linear one falls short."""
        if self.predicts or not outputs:
            return []
        series = []
        for output in outputs if self._width <= 2 else ():
            nb, nf, _ = best[output][0]
            nf = min(nf, 4 // self._width)
            nk = _delays(best[output])
            blocks = HammersteinWiener(nb=min(nb, nf + 1), nf=nf, nk=nk, max_iterations=_STEPS)
            series.append([Candidate(blocks, (output,))])
        for output in outputs if self._width == 1 else ():
            family = WienerHammerstein(nk=_delays(best[output], spare=1), max_iterations=_STEPS)
            poles = best[output][0].nf
            orders = [n for n in (2, 4, 6, 8) if poles <= n <= max(poles + 1, 6)]
            series.append([Candidate(replace(family, order=n), (output,)) for n in orders])
        if len(best) > 1:
            nk = self._shared_delays(best, 1)
            series.append(self._networks(self._outputs, self._shared_order(best), nk))
        steps = int(np.clip(self._samples / 8, 300, 800))
        network = Recurrent(units=16 if self._samples < 3000 else 32, steps=steps)
        return [*(each for each in series if each), [Candidate(network, self._outputs)]]

    def _searched(self, output: int, poles: int) -> OE | ARX:
        """Return the family whose numerators and delays suit this many poles, by the BIC."""
        targets = [y[:, output] for y in self.targets]
        found = self.surveys[output].delays
        if self.predicts:
            family = ARX(na=poles, nb=range(1, poles + 2), nk=found)
            return replace(family, nb=len(family.fit(self.inputs, targets).b[0]), nk=_short(found))
        # A response that sets in gently hides its first samples in the noise.
        delays = [found, tuple(nk // 2 for nk in found), (0,) * len(found)]
        if self._width == 1:
            delays += [(max(found[0] - 1, 0),), (1,)]
        lengths = (1, poles, poles + 1) if poles <= 2 else (poles, poles + 1)
        listed = [tuple(Orders(nb, poles, nk) for nk in each) for each in delays for nb in lengths]
        listed = sorted(set(listed), key=lambda each: (each[0].nb, sum(o.nk for o in each)))
        stack, _ = prepare(self.inputs, targets, None, lambda _: listed, priors=False)
        scores = bic(sketches(stack, listed), list(map(size_of, listed)), stack)
        best = listed[int(np.argmax(scores < scores.min() + _CLOSE_BIC))]
        return OE(nb=best[0].nb, nf=poles, nk=_delays(best), max_iterations=_STEPS)

    def _polynomials(self, output: int, poles: int, nk: Any) -> list[Candidate]:
        """Return, for a shorter memory and a longer, the highest degree that is affordable."""
        family = NARX(nk=nk, max_iterations=0 if self.predicts else 50)
        families = []
        shortest = min(max(poles, 2), 5)
        for na in (shortest, shortest + 2):
            signals = na + (na + 1) * self._width
            degrees = [n for n in (2, 3) if math.comb(signals + n, n) <= _MOST_TERMS]
            families += [replace(family, na=na, nb=na + 1, degree=n) for n in degrees[-1:]]
        return [Candidate(each, (output,)) for each in families]

    def _networks(self, outputs: tuple[int, ...], poles: int, nk: Any) -> list[Candidate]:
        series = []
        order = min(max(poles, 2), 6)
        for states, units in (order, 5), (order + 1, 10), (order + 2, 16):
            known = states + self._width + 1
            weights = units * known + (states + len(outputs)) * (known + units)
            if weights <= min(_MOST_WEIGHTS, self._samples * len(outputs) / _SAMPLES_A_PARAMETER):
                family = NeuralStateSpace(order=states, units=units, nk=nk, max_iterations=60)
                series.append(Candidate(family, outputs))
        return series

    @property
    def _width(self) -> int:
        return int(self.inputs[0].shape[1])

    @property
    def _outputs(self) -> tuple[int, ...]:
        return tuple(range(len(self.surveys)))

    @cached_property
    def _samples(self) -> int:
        return int(np.isfinite(np.vstack(self.targets)).sum(axis=0).min())

    def _shared_order(self, best: Sequence[Structure]) -> int:
        return max(*(structure[0].nf for structure in best), len(best))

    def _shared_delays(self, best: Sequence[Structure], spare: int) -> Any:
        """Return each input's least delay to an output on which it acts."""
        delays = np.array([[order.nk for order in structure] for structure in best])
        acting = np.array([survey.acting for survey in self.surveys])
        least = np.where(acting | ~acting.any(axis=0), delays, delays.max()).min(axis=0)
        return _short(np.maximum(least - spare, 0).tolist())


def _delays(structure: Structure, spare: int = 0) -> Any:
    """Return the option nk. A sample to `spare` allows for a nonlinear effect that comes sooner."""
    return _short([max(order.nk - spare, 0) for order in structure])


def _short(delays: Sequence[int]) -> Any:
    """Return one number if all inputs have the same delay, and otherwise a tuple."""
    return delays[0] if len(set(delays)) == 1 else tuple(delays)
