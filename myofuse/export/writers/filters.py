"""The writers of filters, and of the one feature that needs no window."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from myofuse.export.code import Code, Vector, records
from myofuse.export.writers.numerics import delta_sections, hold, repeat, rounded_down, tick
from myofuse.export.writers.registry import write, writes
from myofuse.filters import health
from myofuse.filters.bayesian import BayesianGrid
from myofuse.filters.frames import PASS, FrameMoments
from myofuse.filters.linear import Sections
from myofuse.filters.whiten import Whitener
from myofuse.signals.blocks import Chain
from myofuse.signals.errors import NotCausalError
from myofuse.signals.rates import Hold

_MEANS = ("MF_SIGNED_MEAN", "MF_MEAN_SIZE", "MF_MEAN_SQUARE")


@writes("signals.Chain")
def _chain(code: Code, chain: Chain, x: Vector) -> Vector:
    for block in chain.blocks:
        x = write(code, block, x)
    return x


@writes("signals.Hold")
def _hold(code: Code, block: Hold, x: Vector) -> Vector:
    hold(code, block.input_rate, block.rate)
    return x


@writes("filters.Sections")
def _sections(code: Code, block: Sections, x: Vector) -> Vector:
    if not block.causal:
        raise NotCausalError(
            "Cannot export a zero-phase filter: it needs samples from the future. "
            "Fit again with zero_phase=False."
        )
    count = len(block.sos)
    sections = delta_sections(block.sos)
    iir = code.constant(
        "mf_iir", channels=x.width, count=count, dc_gain=block._dc_gain, sections=sections
    )
    started = code.state("bool", "started")
    origins = code.state("float", "origins", x.width)
    delays = code.state("float", "delays", 2 * count * x.width)
    y = code.vector("filtered", x.width)
    code.call("mf_iir_step", iir, started, origins, delays, x, y)
    return y


@writes("filters.Rectifier")
def _rectifier(code: Code, _: object, x: Vector) -> Vector:
    y = code.vector("rectified", x.width)
    code.call("mf_rectify", x.width, x, y)
    return y


@writes("filters.NormaliseMVC")
def _normaliser(code: Code, block: Any, x: Vector) -> Vector:
    gains = code.array("float", "gains", 1 / np.where(block.mvc > 0, block.mvc, np.inf))
    y = code.vector("normalised", x.width)
    code.call("mf_multiply", x.width, gains, x, y)
    return y


@writes("filters.DeadZone")
def _dead_zone(code: Code, block: Any, x: Vector) -> Vector:
    y = code.vector("gated", x.width)
    code.call("mf_dead_zone", x.width, code.array("float", "thresholds", block.threshold), x, y)
    return y


@writes("filters.Whitener")
def _whitener(code: Code, block: Whitener, x: Vector) -> Vector:
    fir = code.constant("mf_fir", channels=x.width, length=len(block.taps), taps=block.taps.T)
    y = code.vector("whitened", x.width)
    code.call("mf_fir_step", fir, code.state("float", "latest", block.taps.size), x, y)
    return y


@writes("filters.MovingAverage")
def _moving_average(code: Code, block: Any, x: Vector) -> Vector:
    average = code.constant("mf_moving_average", channels=x.width, length=block.length)
    state = code.state("mf_moving_average_state", "average_state")
    memory = code.state("float", "window", x.width * (1 + block.length))
    y = code.vector("averaged", x.width)
    code.call("mf_moving_average_step", average, state, memory, x, y)
    return y


@writes("features.RecursiveMeanAbsolute")
def _recursive_mean_absolute(code: Code, block: Any, x: Vector) -> Vector:
    moments = code.state("mf_moments", "moments", x.width)
    y = code.vector("amplitude", x.width)
    code.call("mf_mean_size_step", x.width, code.number(1 / block.length, "gain"), moments, x, y)
    return y


@writes("filters.MainsNotch")
def _notch(code: Code, block: Any, x: Vector) -> Vector:
    radians = 2 * np.pi / block.rate
    notch = code.constant(
        "mf_notch",
        channels=x.width,
        harmonics=block.harmonics,
        nominal=block.mains * radians,
        drift=block.drift * radians,
        width=block.bandwidth * radians,
    )
    channels = code.state("mf_notch_channel", "notch_channels", x.width)
    hum = code.state("mf_phasor", "hum", x.width * block.harmonics)
    y = code.vector("notched", x.width)
    code.call("mf_notch_step", notch, channels, hum, x, y)
    return y


@writes("filters.BayesianGrid")
def _bayesian(code: Code, block: BayesianGrid, x: Vector) -> Vector:
    power = 2 if block.likelihood == "half-gaussian" else 1
    levels = np.arange(1, block.levels + 1) / block.levels
    grid = code.constant(
        "mf_bayesian",
        channels=x.width,
        levels=block.levels,
        side=(1 - block.beta) * block.alpha,
        centre=(1 - block.beta) * (1 - 2 * block.alpha),
        floor=block.beta / block.levels,
        squared=power == 2,
        mean=block.estimate == "mean",
        tops=block.tops,
        slopes=(1 - levels**-power) / power,
    )
    posteriors = code.state("float", "posteriors", x.width * block.levels)
    y = code.vector("amplitude", x.width)
    code.call("mf_bayesian_step", grid, code.state("bool", "started"), posteriors, x, y)
    return y


@writes("filters.FrameMoments")
def _frame_moments(code: Code, block: FrameMoments, x: Vector) -> Vector:
    return write_frames(code, [block], x)[0]


@writes("filters.HealthCheck")
def _health_check(code: Code, check: health.HealthCheck, x: Vector) -> Vector:
    return write_health(code, check, [], x)[0]


def write_frames(code: Code, blocks: Sequence[FrameMoments], x: Vector) -> list[Vector]:
    """Write blocks of one rate on one input, and return their means. What follows runs by frame."""
    states = [_add_sample(code, block, x) for block in blocks]
    due = code.unique("due")
    code.line(f"const int {due} = {tick(code, blocks[0].input_rate, blocks[0].rate)};")
    code.open(f"if ({due} > 0)")
    means = []
    for block, state in zip(blocks, states, strict=True):
        means.append(code.vector("means", x.width * block.bands))
        code.call("mf_frames_close", *state, means[-1])
    if blocks[0].rate > blocks[0].input_rate:
        repeat(code, due)
    return means


def _add_sample(code: Code, block: FrameMoments, x: Vector) -> tuple[str, str, str]:
    """Write the filtering of a sample, and return what closing a frame needs."""
    padded = np.split(block.sos[block.shared :], block.bands)
    bands = [band[(band != PASS).any(axis=1)] for band in padded]
    sections = [s for sos in (block.sos[: block.shared], *bands) for s in delta_sections(sos)]
    frames = code.constant(
        "mf_frames",
        channels=x.width,
        bands=block.bands,
        mean=_MEANS[block.power],
        fewest=np.ceil(0.5 * block.input_rate / block.rate),
        shared=block.shared,
        lengths=[len(band) for band in bands],
        sections=sections or delta_sections(PASS),  # C allows no offset from NULL, not even 0
    )
    channels = code.state("mf_frames_channel", "frame_channels", x.width)
    sums = code.state("float", "sums", block.bands * x.width)
    delays = code.state("float", "delays", 2 * len(sections) * x.width)
    code.call("mf_frames_add", frames, channels, sums, delays, code.vector("work", 3 * x.width), x)
    return frames, channels, sums


def write_health(
    code: Code, check: health.HealthCheck, beside: Sequence[FrameMoments], x: Vector
) -> list[Vector]:
    """Write a check and blocks `beside` it. Return its verdicts, then those blocks' means."""
    from myofuse.filters import _health_kernels as kernels

    names = ("far_below", "far_above", "peak", "dead", "longest_still", "noise", "hum", "white")
    table = np.hstack([check.far, check.limits])
    still = names.index("longest_still")
    table[:, still] = np.floor(table[:, still])
    constants = code.constant(
        "mf_health",
        channels=x.width,
        decay=np.exp(-1 / (check.rate * health._RECENT_SECONDS)),
        confirm=rounded_down(check.rate * check.confirm),
        release=rounded_down(check.rate * check.release),
        startle=np.ceil(check.rate * health._STARTLE_SECONDS),
        rise=10 ** (1 / (check.rate * health._TENFOLD_SECONDS)) if check.follows_scale else 0,
        white=kernels.WHITE,
        humming=kernels.HUMMING,
        clipped=kernels.CLIPPED,
        dead_share=kernels.DEAD,
        rest_varies=kernels._REST_VARIES,
        mostly_white=2 * check.limits[:, 5].sum() >= x.width,
        limits=records(names, table),
    )
    channels = code.state("mf_health_channel", "health_channels", x.width)
    code.call("mf_health_add", constants, channels, x)
    powers, *means = write_frames(code, [check.powers, *beside], x)
    verdicts = code.vector("verdicts", 2 * x.width)
    proven = code.state("bool", "scale_proven")
    code.call("mf_health_judge", constants, channels, proven, powers, verdicts)
    return [verdicts, *means]
