"""What a fitted model has learned of each input.

Start at `explaining`. `experiment` runs the model as it is, without each input (`removal`), and
with all of them varied a little (`inputs`). `response` describes what the variations did by a
gain and a lag an input, and `jackknife` gives the intervals.
"""

from myofuse.analysis.explanation.explaining import explain
from myofuse.analysis.explanation.result import Explanation

__all__ = ["Explanation", "explain"]
