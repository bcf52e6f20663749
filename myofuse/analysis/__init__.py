"""What is done before and after a fit: normalising, cycles, onsets, explaining and the Methods."""

from myofuse.analysis.cycles import Cycles, find_cycles
from myofuse.analysis.explanation import Explanation, explain
from myofuse.analysis.methods import describe_methods
from myofuse.analysis.normalising import normalise
from myofuse.analysis.onsets import find_onsets

__all__ = [
    "Cycles",
    "Explanation",
    "describe_methods",
    "explain",
    "find_cycles",
    "find_onsets",
    "normalise",
]
