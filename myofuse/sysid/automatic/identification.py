"""The function `identify`."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.signals.arrays import Array, Trials, positive
from myofuse.signals.errors import InvalidValueError, MyofuseWarning, warn
from myofuse.signals.progress import track
from myofuse.signals.threads import one_blas_thread
from myofuse.sysid.automatic.candidates import Candidate, Mean, Plan
from myofuse.sysid.automatic.choice import NO_EFFECT, NO_MODEL, Choice, choose, sufficient_orders
from myofuse.sysid.automatic.contest import EXACT, Contest
from myofuse.sysid.automatic.model import IdentifiedModel, Member, Score
from myofuse.sysid.automatic.survey import Survey
from myofuse.sysid.input_checks import warn_of_levels
from myofuse.sysid.linear.evidence import judge_experiment
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.linear.orders import Structure
from myofuse.sysid.linear.stacked_trials import StackedTrials
from myofuse.sysid.outputs import as_joint_examples, split_outputs

_LEAST_SAMPLES = 40
_WHITE = 0.5  # the share of the errors that must be independent, for them to pass as noise
_WORTH_A_REFIT = 0.15  # a candidate with less weight stays the mean of its folds' models
_UNSETTLED = 4  # times the squared error that remains once the first outputs set the state


def identify(
    u: Trials, y: Trials, /, *, rate: float | None = None, time_budget: float | None = None
) -> IdentifiedModel:
    """Find a model of a plant, with no family, order or delay to choose.

    It finds the delays and the orders, fits linear, block-oriented, `NARX` and recurrent models to
    part of the data, and runs them freely on the rest. Each output gets the simplest model that is
    as good as any, or else a mean weighted by the held-out errors. Those are then refitted to all
    the data. A closed loop or an unstable plant is judged one step ahead instead.

    Parameters
    ----------
    u : array_like, shape (n,) or (n, inputs), or a list of them
        The inputs of one trial or several.
    y : array_like, shape (n,) or (n, outputs), or a list of them
        NaN means "not measured".
    rate : float, optional
        In Hz. It only labels the models' time and frequency axes.
    time_budget : float, optional
        In seconds. Once it is spent no further fit is begun, and a warning says so. The
        first linear model is always finished. Without it, the work depends on the data alone, and
        the same data give the same model.

    Returns
    -------
    IdentifiedModel

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u, noise = np.random.default_rng(0).standard_normal((2, 4000))
    >>> model = identify(u, lfilter([0, 0, 0, 0.5], [1, -0.8], u) + 0.1 * noise)
    >>> model.members[0].model.nk
    (3,)
    """
    budget = math.inf if time_budget is None else positive("time_budget", time_budget)
    deadline = time.monotonic() + budget
    inputs, targets = _checked(u, y, rate)
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=MyofuseWarning):
        surveys = [Survey.of(inputs, output) for output in split_outputs(targets)]
        plan = Plan(inputs, targets, surveys)
        contest = Contest(inputs, targets, rate, deadline, plan.predicts)
        contest.measured_start = _starts_unsettled(contest, plan)
        structures = _try_linear(contest, plan)
        _try_nonlinear(contest, plan, structures)
        model = _assembled(contest, _choices(contest, plan))
    doubts = _doubts(model, contest, structures)
    for doubt in doubts:
        warn(doubt)
    return replace(model, notes=(*_findings(contest, plan), *doubts))


def _checked(u: Trials, y: Trials, rate: float | None) -> tuple[list[Array], list[Array]]:
    inputs, targets = as_joint_examples(u, y)
    if rate is not None:
        positive("rate", rate)
    samples = np.isfinite(np.vstack(targets)).sum(axis=0).min()
    if samples < _LEAST_SAMPLES:
        raise InvalidValueError(
            f"An output has only {samples} measured samples, and identify needs {_LEAST_SAMPLES} "
            "to hold some out. Record for longer, or fit a small model such as OE(nb=1, nf=1)."
        )
    if not np.ptp(np.vstack(inputs), axis=0).any():
        raise InvalidValueError(
            "Every input is constant, so the data say nothing of the plant. For a step test, "
            "include samples from before the step."
        )
    return inputs, targets


def _starts_unsettled(contest: Contest, plan: Plan) -> bool:
    """Whether the trials start so unlike each other that no model can know where, unless told."""
    if contest.predicts or len(contest.inputs) == 1:
        return False
    told = replace(contest, measured_start=True)
    ratios = []
    for output, survey in enumerate(plan.surveys):
        family = OE(nk=survey.delays, initial_state="estimate")
        try:
            model = family.fit(contest.inputs, [y[:, output] for y in contest.targets])
            estimates = np.hstack([each.estimates(model, [output]) for each in (contest, told)])
        except InvalidValueError:  # the trials are too short to spare a sample for each state
            return False
        y = contest.y[:, [output]]
        usual, given = np.nanmean((y - estimates)[contest.settled] ** 2, axis=0) / np.nanvar(y)
        ratios.append(usual / (given + EXACT))
    return bool(max(ratios) > _UNSETTLED)


def _try_linear(contest: Contest, plan: Plan) -> list[Structure]:
    """Try the linear models, and return the orders and delays that suit each output."""
    best = []
    for output in track(range(len(plan.surveys)), "Finding the orders"):
        contest.enter([Candidate(Mean(), (output,))])
        entries = contest.enter(plan.transfer_functions(output), patience=2)
        best.append(sufficient_orders(entries, output, contest.inputs[0].shape[1]))
    for series in track(plan.other_linear(best), "Trying linear models"):
        contest.enter(series[:2])
    return best


def _try_nonlinear(contest: Contest, plan: Plan, best: Sequence[Structure]) -> None:
    """Try the quick nonlinear models, and larger ones of any kind where those show promise."""
    inexact = [i for i, choice in enumerate(_choices(contest, plan)) if choice.square > 2 * EXACT]
    quick = [series for output in inexact for series in plan.quick(output, best[output])]
    for series in track(quick, "Trying nonlinear models"):
        contest.enter(series[:1])
    linear = np.array([entry.candidate.linear for entry in contest.entries])
    short = [
        output
        for output, choice in enumerate(_choices(contest, plan))
        if output in inexact
        and (choice.weights[~linear].any() or choice.independent < _WHITE * len(choice.errors))
    ]
    larger = [series for series in quick if series[0].outputs[0] in short]
    further = plan.costly(short, best) + larger + plan.other_linear(best)
    for series in track(further, "Trying larger models"):
        contest.enter(series)


def _choices(contest: Contest, plan: Plan) -> list[Choice]:
    return [
        choose(contest.entries, output, contest.scored[:, output], acted_on=any(survey.acting))
        for output, survey in enumerate(plan.surveys)
    ]


def _assembled(contest: Contest, choices: Sequence[Choice]) -> IdentifiedModel:
    """Refit the chosen entries, and each output's best linear one, to all the data."""
    entries = contest.entries
    weights = np.column_stack([choice.weights for choice in choices])
    linear = np.array([[entry.candidate.linear] for entry in entries])
    squares = np.where(linear, [entry.squares for entry in entries], np.inf)
    sole = linear & (weights == 1)
    spare = np.where(sole.any(axis=0), sole.argmax(axis=0), squares.argmin(axis=0))

    members = []
    spares = {}
    for index in track(sorted({*np.flatnonzero(weights.any(axis=1)), *spare}), "Refitting"):
        candidate = entries[index].candidate
        served = np.flatnonzero((weights[index] > 0) | (spare == index)).tolist()
        models = entries[index].models
        if weights[index].max() > _WORTH_A_REFIT or index in spare:
            models = contest.final_models(entries[index], served)
        shares = weights[index, list(candidate.outputs)] / len(models)
        fitted = [
            Member(candidate.name, m, candidate.outputs, shares, candidate.linear) for m in models
        ]
        members += fitted if shares.any() else []
        for output in np.flatnonzero(spare == index).tolist():
            spares[output] = replace(fitted[0], weights=1.0 * np.equal(candidate.outputs, output))
    u = np.vstack(contest.inputs)
    return IdentifiedModel(
        tuple(sorted(members, key=lambda member: -member.weights.sum())),
        tuple(spares[output] for output in range(len(choices))),
        errors=np.array([np.sqrt(np.mean(choice.errors**2)) for choice in choices]),
        reasons=tuple(choice.reason for choice in choices),
        predicts=contest.predicts,
        notes=(),
        scores=_scores(contest, weights),
        input_range=np.column_stack([u.min(axis=0), u.max(axis=0)]),
        output_range=np.column_stack([np.nanmin(contest.y, axis=0), np.nanmax(contest.y, axis=0)]),
        rate=contest.rate,
    )


def _scores(contest: Contest, weights: Array) -> tuple[Score, ...]:
    scores = []
    for entry, shares in zip(contest.entries, weights, strict=True):
        size = float(entry.models[0].n_parameters) if entry.models else math.nan
        for output in entry.candidate.outputs:
            error = float(entry.rmse[output])
            ran_away = math.isinf(error + entry.spread[:, output].max()) and entry.models
            note = "It ran away." if ran_away else entry.note
            weight = float(shares[output])
            scores.append(Score(entry.candidate.name, output + 1, error, weight, size, note))
    return tuple(sorted(scores, key=lambda score: (score.output, score.error)))


def _findings(contest: Contest, plan: Plan) -> list[str]:
    """Return what the user should know of how the models were judged."""
    findings = []
    reacting = sorted({index + 1 for survey in plan.surveys for index in survey.fed_back})
    if reacting:
        findings.append(
            f"The data show a closed loop: input {' and '.join(map(str, reacting))} reacts to the "
            "output. A free run would reward a model of the controller, so models were judged by "
            "their prediction one step ahead."
        )
    if pole := max(survey.unstable_pole for survey in plan.surveys):
        findings.append(
            f"The plant is unstable, with a pole of magnitude about {pole:.4g}. Any free run "
            "diverges, so models were judged by their prediction. Use predict(u, y)."
        )
    if contest.measured_start:
        findings.append(
            f"The trials start in differing states, so each one's first {contest.warm_up} outputs "
            f"set the state. Do likewise: simulate(u, initial=y[:{contest.warm_up}])."
        )
    return findings


def _doubts(model: IdentifiedModel, contest: Contest, structures: Sequence[Structure]) -> list[str]:
    """Return the warnings about the experiment and the time budget, each once."""
    with warnings.catch_warnings(action="ignore", category=MyofuseWarning):
        errors = contest.y - contest.estimates(model, range(model.n_outputs))
    trials = np.split(np.nan_to_num(errors), np.cumsum(list(map(len, contest.inputs)))[:-1])
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", MyofuseWarning)
        for output, (reason, orders) in enumerate(zip(model.reasons, structures, strict=True)):
            if reason in (NO_EFFECT, NO_MODEL):
                whose = f"For output {output + 1}" if model.n_outputs > 1 else "In these data"
                warn(f"{whose} {reason}. Vary the inputs more, or check the channels.")
                continue
            targets = [y[:, output] for y in contest.targets]
            stack = StackedTrials.of(contest.inputs, targets, orders)
            pairs = zip(trials, np.diff(stack.edges), strict=True)
            residual = np.concatenate([np.pad(e[:, output], (n - len(e), 0)) for e, n in pairs])
            residual *= stack.weights / stack.y_scale
            judge_experiment(replace(stack, priors=False), residual, orders, None)
        if not model.is_linear:
            warn_of_levels(contest.inputs)
        if contest.cut_short:
            warn(
                "The time budget ran out, so some candidates were not tried or not refitted, and "
                "another run may choose differently. Raise time_budget, or leave it out."
            )
    return list(dict.fromkeys(str(warning.message) for warning in told))
