"""What is done before and after a fit: normalising, cycles, onsets and explaining a model."""

from myofuse.analysis.normalising import normalise

__all__ = ["normalise"]
