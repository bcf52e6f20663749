"""Models as text."""

from collections.abc import Sequence

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import Termination


def heading(method: str, rate: float | None, termination: Termination | None) -> str:
    """Return the first line of a fitted model's description."""
    at = f" at {rate:g} Hz" if rate else ""
    return f"{method} model{at}" + (f", {termination}" if termination else "")


def bound_lines(bounds: Sequence[str]) -> list[str]:
    """Return a line for each bound that shaped a model."""
    return [f"  Bound: {bound}" for bound in bounds]


def delayed(name: str, nk: int, offset: float = 0.0) -> str:
    """Return a signal at an earlier time, less its offset: ``(u(t - 1) - 0.5)``."""
    term = f"{name}(t{f' - {nk}' if nk else ''})"
    return f"({term}{signed(-offset)})" if offset else term


def signed(value: float) -> str:
    """Return a term that follows another, with its sign between spaces."""
    return f" {'-' if value < 0 else '+'} {abs(value):.6g}"


def polynomial(coefficients: Array) -> str:
    """Return a polynomial in the delay operator."""
    later = (f"{signed(value)} q^-{power}" for power, value in enumerate(coefficients[1:], 1))
    return f"{coefficients[0]:.6g}{''.join(later)}"
