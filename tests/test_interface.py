import inspect
import subprocess
import sys

import pytest

from scripts.describe_interface import MODULES, ROOT, exported, pin


def test_the_public_interface_is_as_recorded():
    """If it grew on purpose, run scripts/describe_interface.py."""
    recorded = (ROOT / "tests/public_interface.txt").read_text(encoding="utf-8")
    assert pin().splitlines() == recorded.splitlines()


@pytest.mark.parametrize("module", MODULES)
def test_everything_public_has_its_own_docstring(module):
    things = [(name, thing) for name, thing in exported(module) if callable(thing)]
    bare = [
        name for name, thing in things if (inspect.getdoc(thing) or name).startswith(name + "(")
    ]
    assert not bare
    assert all(thing.__doc__ for _, thing in things)


def test_starting_up_loads_no_heavy_library():
    heavy = {"scipy", "pandas", "numba", "matplotlib", "sklearn", "statsmodels"}
    code = f"import sys, myofuse.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_what_loads_a_model_needs_no_slow_part_of_scipy():
    slow = {"scipy.signal", "scipy.stats", "scipy.optimize"}
    code = f"import sys, myofuse.recipes; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
