"""What is done before and after a fit: normalising, cycles, onsets and explaining a model."""

from myofuse.analysis.explanation import Explanation, explain
from myofuse.analysis.methods import describe_methods
from myofuse.analysis.normalising import normalise

__all__ = ["Explanation", "describe_methods", "explain", "normalise"]
