"""What a name says: its unit, and whether it is a time or a sampling rate."""

import re

from myofuse.signals.units import is_unit, seconds_in

_BRACKETED = re.compile(r"(.*?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_FULL_WIDTH = str.maketrans("（）［］", "()[]")  # as East Asian keyboards type them
_TIME_WORDS = re.compile(
    r"times?|timestamps?|datetime|elapsed|clock|unix(?:time)?"
    r"|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_RATE_NAME = re.compile(
    r"(?:fs|sr|sf|sfreq|srate|fsamp|fsample|rate|hz|fchz|(?:data|frame)rate"
    r"|samp(?:le|les|ling)?(?:rate|freq|frequency|persecond))(?:in)?(?:hz)?"
)


def words(name: str) -> list[str]:
    """Split a name at spaces, punctuation and camel-case humps, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def split_brackets(name: str) -> tuple[str, str]:
    """Return what stands before and within a name's closing brackets."""
    found = _BRACKETED.fullmatch(name.translate(_FULL_WIDTH)) if len(name) < 256 else None
    return (found[1].strip(), (found[2] or found[3] or "").strip()) if found else (name, "")


def unit_in(name: str) -> str:
    """Return the unit of a name such as ``"Force (N)"``, or ``"Force,N"``, or nothing."""
    inner = split_brackets(name)[1] or name.partition(",")[2].strip()
    return inner if is_unit(inner) else ""


def names_rate(name: str) -> bool:
    """Whether `name` is a usual name for a sampling rate in Hz."""
    return _RATE_NAME.fullmatch("".join(words(name))) is not None


def names_interval(name: str) -> bool:
    """Whether `name` is a usual name for a sampling interval in seconds."""
    joined = "".join(words(name))
    return joined in ("ts", "dt", "sampletime", "sampleinterval", "samplinginterval")


def names_time(name: str, unit: str = "", *, loosely: bool = True) -> bool:
    """Whether `name` could head a time column, as even ``t2`` and ``t_emg`` do `loosely`."""
    if unit and is_unit(unit) and seconds_in(unit) is None:  # T (Nm) is a torque
        return False
    every = words(name)
    rest = [word for word in every if seconds_in(word) is None]
    if rest in ([], ["x"]):
        return len(rest) < len(every) or (bool(rest) and seconds_in(unit) is not None)
    is_t = "t" in rest or re.fullmatch(r"ts?\d*", "".join(rest)) is not None
    stems = {word.rstrip("0123456789") for word in rest}
    return any(map(_TIME_WORDS.fullmatch, stems)) or rest == ["x", "value"] or (loosely and is_t)
