"""Devices in and out: running a model in real time, and shaping its estimate for control.

Start at `run`, whose `LiveRun` moves samples from a `source`, such as one of `lsl`, through a
model's stream. `continuity` sees it through outages, `outputs` names what is published,
`publishers` send it, and `recorder` keeps a run.
"""

from myofuse.live.lsl import LSLSource
from myofuse.live.run import LiveRun
from myofuse.live.source import Delivery, Replay, Source
from myofuse.model.shaping import Shaper, Shaping
from myofuse.model.stream import Update

__all__ = ["Delivery", "LSLSource", "LiveRun", "Replay", "Shaper", "Shaping", "Source", "Update"]
