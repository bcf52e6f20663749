import pytest

import myofuse as mf
from myofuse.signals.units import angle_in, is_unit, same_unit, seconds_in, unit_factor

ALIKE = [
    ["uV", "µV", "μV", "UV", "microvolts", " Microvolt "],
    ["mV", "millivolts"],
    ["N", "newtons"],
    ["Nm", "N.m", "N·m", "N-m", "N*m", "newton metres"],
    ["Nmm", "N.mm"],
    ["deg", "°", "Degrees"],
    ["deg/s", "dps", "°/sec", "degrees/second", "degrees per second", "deg.s-1"],
    ["rad/s", "radians/second"],
    ["m/s^2", "m/s²", "m/s/s", "m.s-2", "meters/second^2"],
    ["ms", "msec", "milliseconds"],
    ["counts", "ADC counts"],
    ["%MVC", "% mvc"],
    ["widgets", "Widgets"],
]


def test_spellings_of_one_unit_agree_and_no_others_do():
    spellings = [(kind, unit) for kind, units in enumerate(ALIKE) for unit in units]
    for kind, unit in spellings:
        agreeing = [other for _, other in spellings if same_unit(unit, other)]
        assert agreeing == ALIKE[kind]


@pytest.mark.parametrize(
    ("unit", "wanted", "factor"),
    [("microvolts", "mV", 1e-3), ("V", "Microvolts", 1e6), ("unknown", "mV", 1), ("N", "", 1)],
)
def test_volts_are_converted(unit, wanted, factor):
    assert unit_factor("emg", unit, wanted) == pytest.approx(factor)


@pytest.mark.parametrize(("unit", "wanted"), [("rad", "deg"), ("V/s", "V"), ("counts", "uV")])
def test_other_units_are_refused(unit, wanted):
    with pytest.raises(mf.MyofuseError, match=f"'{unit}' here but in '{wanted}'"):
        unit_factor("x", unit, wanted)


def test_times_angles_and_mere_words_are_told_apart():
    assert [seconds_in(u) for u in ("Sec", "millis", "µs", "min", "m")] == [1, 1e-3, 1e-6, 60, None]
    assert [angle_in(u) for u in ("dps", "radians", "°C", "")] == ["deg", "rad", "", ""]
    assert not any(map(is_unit, ["", "N/A", "left", "emg1", "a1", "m/", "-", "t s"]))
