"""What a fitted model has learned of each input.

Start at `explaining`. `removal` runs the model without an input, `amplitudes` and `response`
describe it by a gain and a lag an input, and `jackknife` gives the intervals.
"""

from myofuse.analysis.explanation.explaining import explain
from myofuse.analysis.explanation.result import Explanation

__all__ = ["Explanation", "explain"]
