"""What `Model.check` returns."""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

CAUSES = (
    "scale",
    "gain",
    "order",
    "effort",
    "pattern",
    "range",
    "rest",
    "fault",
    "artefact",
    "spectrum",
)
"""Every `Finding.cause`. A live run publishes them by number, so a new one goes at the end."""


class Finding(str):
    """One objection to a recording: sentences that give the evidence, its cause and what to do.

    Attributes
    ----------
    cause : str
        ``"scale"`` (the unit or gain of all channels), ``"gain"`` (of some), ``"order"`` (channels
        swapped, or an armband turned), ``"spectrum"`` (slower EMG, as in fatigue), ``"effort"``,
        ``"pattern"`` (unfamiliar for no known reason), ``"range"`` (of a gyroscope or another
        input), ``"rest"``, ``"fault"``, or ``"artefact"`` (a brief estimate far out of range).
    channels : tuple of str
        Those that it is about; empty if it is about all.
    """

    cause: str
    channels: tuple[str, ...]

    def __new__(cls, text: str, cause: str = "", channels: Iterable[str] = ()) -> Self:
        """Label `text`."""
        finding = super().__new__(cls, text)
        finding.cause, finding.channels = cause, tuple(channels)
        return finding


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a model can be trusted on a recording, judged from the inputs alone.

    It prints as sentences, and is true if it is `ok`.

    Attributes
    ----------
    findings : tuple of Finding
        The objections.
    notes : tuple of str
        What is worth knowing but is no objection, such as an electrode that others stand in for.
    """

    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether there is no objection."""
        return not self.findings

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(self.findings + other.findings, self.notes + other.notes)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        head = (
            "Nothing in these inputs speaks against the model."
            if self.ok
            else "Do not trust the model on these inputs."
        )
        return "\n".join([head, *(f"- {line}" for line in (*self.findings, *self.notes))])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'
