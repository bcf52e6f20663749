"""The folder builds as its README says: with each compiler, with CMake, and for a Cortex-M4F."""

import re
from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf
from benchmarks.device import cortex_m4
from benchmarks.device.host import STRICT, WARNINGS, execute
from myofuse.export import runtime
from myofuse.live import Shaping
from tests.export.support import EMG, assert_near, needs, released, walk

pytestmark = [needs("cc"), pytest.mark.filterwarnings("ignore::myofuse.MyofuseWarning")]
COMPILERS = [pytest.param(name, marks=needs(name)) for name in ("gcc", "clang")]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
MISSING = cortex_m4.missing_tools()
on_cortex_m4 = pytest.mark.skipif(bool(MISSING), reason=f"{', '.join(MISSING)} is not installed")


def example(folder, compiler="cc", *options):
    execute(compiler, "-std=c99", *options, *folder.glob("*.c"), "-lm", "-o", folder / "example")
    return folder / "example"


def lines(model, inputs):
    """The example's input. With several rates, each line starts with its group."""
    rates = {channel.name: channel.rate for channel in model.estimator.frontend.channels}
    groups = list(dict.fromkeys(rates.values()))
    timed = []
    for group, rate in enumerate(groups):
        rows = np.column_stack([inputs[name] for name in rates if rates[name] == rate])
        label = f"{group}," if len(groups) > 1 else ""
        timed += [(k / rate, label + ",".join(map(str, row))) for k, row in enumerate(rows)]
    return "\n".join(line for _, line in sorted(timed))


def table(text):
    return np.array([line.split(",") for line in text.splitlines()], dtype=float)


@pytest.fixture(scope="module")
def envelope(tmp_path_factory):
    return example(released("envelope").export(tmp_path_factory.mktemp("envelope")))


def test_the_example_prints_the_time_and_the_estimate_first(envelope):
    model = released("envelope")
    printed = table(execute(envelope, input=lines(model, {n: walk()[n].values for n in EMG})))
    estimate = model.predict(walk())
    np.testing.assert_allclose(printed[:, 0], estimate.time)
    assert_near(printed[:, 1:2], estimate.values, 1e-4)


@pytest.mark.parametrize(
    "line", ["emg1,emg3", "1", "1,2,3", "1,2,3,4", "1;2", "1,2 3", "1," + "0" * 999]
)
def test_the_example_stops_at_a_line_that_it_cannot_read(envelope, line):
    with pytest.raises(RuntimeError, match="Cannot use line 3"):
        execute(envelope, input=f"1, 2\r\n,nan\n{line}\n1,2\n")


def test_the_self_test_fails_for_a_wrong_weight(tmp_path):
    weights = released("envelope").export(tmp_path) / "model_weights.h"
    text = re.sub(r"(weights_1\[2\] = \{\s+)", r"\g<1>1.02f * ", weights.read_text())
    weights.write_text(text)
    with pytest.raises(RuntimeError, match="Self-test FAILED"):
        execute(example(tmp_path), "--self-test")


@pytest.mark.parametrize("compiler", COMPILERS)
def test_every_block_compiles_as_c_and_as_cpp(compiler, tmp_path):
    for name in runtime.headers():
        (tmp_path / name).write_text(runtime.source(name))
    for file in ("all.c", "all.cpp"):
        (tmp_path / file).write_text("".join(f'#include "{n}"\n' for n in runtime.headers()))
    execute(compiler, *STRICT, "-fsyntax-only", tmp_path / "all.c")
    execute(compiler, "-std=c++11", *WARNINGS, "-Werror", "-fsyntax-only", tmp_path / "all.cpp")


@pytest.mark.parametrize(
    ("compiler", "name"),
    [
        pytest.param(compiler, name, marks=needs(compiler))
        for compiler, name in [
            ("gcc", "adapted-auto"),
            ("clang", "adapted-auto"),
            ("gcc", "lopez2009-dkf"),
            ("clang", "bayesian-vwa"),
            ("clang", "curves"),
        ]
    ],
)
def test_no_warning_and_no_undefined_behaviour_on_rails_nan_and_infinities(
    compiler, name, tmp_path
):
    model = released(name)
    model.export(tmp_path, shaping=Shaping(limits=(0, 60)))
    rng = np.random.default_rng(0)
    extremes = [np.nan, np.inf, -np.inf, 3e38, 9e14, -9e14, 1e-44, 0, 5]
    inputs = {}
    for name in model.inputs:
        x = walk(3, 12)[name].values.copy()
        for part in np.array_split(x[: len(x) // 2], 20):
            part[:] = rng.choice(extremes, rng.choice([1, len(part)]))
        inputs[name] = x
    program = example(tmp_path, compiler, *STRICT, *SANITIZERS)
    printed = table(
        execute(program, input=lines(model, inputs), env={"ASAN_OPTIONS": "detect_leaks=0"})
    )
    targets = len(model.targets)
    commands = printed[:, 1 + 3 * targets :][:, :targets]
    assert len(printed) == 12 * model.rate
    assert ((commands >= 0) & (commands <= 60)).all()
    assert np.isfinite(printed[-1]).all()


def test_fast_math_is_refused_since_it_would_hide_lost_samples(envelope):
    with pytest.raises(RuntimeError, match="NaN marks a lost sample"):
        execute("cc", "-ffast-math", "-fsyntax-only", envelope.with_name("model.c"))


@needs("c++", "nm")
def test_two_models_link_into_one_cpp_program_without_globals_or_allocation(tmp_path):
    names = {"left": "envelope", "right": "lopez2009-vwa"}
    for name, recipe in names.items():
        released(recipe).export(tmp_path, name=name)
    sources = [f"{name}{part}.c" for name in names for part in ("", "_self_test")]
    execute("cc", *STRICT, "-fno-pie", "-c", *sources, cwd=tmp_path)
    (tmp_path / "main.cpp").write_text(
        '#include "left.h"\n#include "right.h"\n'
        "left_state a;\nright_state b;\n"
        "int main() { return left_self_test(&a) + right_self_test(&b); }"
    )
    objects = list(tmp_path.glob("*.o"))
    execute(
        "c++", *WARNINGS, "-Werror", "-no-pie", "main.cpp", *objects, "-o", "both", cwd=tmp_path
    )
    execute(tmp_path / "both")
    assert not re.findall(r" [bBdDC] \w+| U \w*alloc", execute("nm", *objects))


def test_any_channel_name_stays_text(tmp_path):
    names = ['a */ #error "no" /* ??/', "µV \\\n%s mf_init | {{ x }}"]
    trial = {new: walk()[old] for new, old in zip(names, EMG, strict=True)}
    trial["knee */ ??/"] = replace(walk()["knee"], unit='"\\')
    mf.fit(mf.Recording(trial), target="knee */ ??/", emg=names, recipe="envelope").export(tmp_path)
    (tmp_path / "model_example.c").write_text(
        '#include "model.h"\n#include <stdio.h>\n'
        'int main(void) { printf("%s%s", model_inputs[0].name, model_inputs[1].name); }\n'
    )
    assert execute(example(tmp_path, "cc", *STRICT), encoding="utf-8") == "".join(names)


@needs("cmake", "make")
def test_cmake_builds_the_example_and_runs_the_self_test(tmp_path):
    execute("cmake", "-S", released("envelope").export(tmp_path / "grip"), "-B", tmp_path / "build")
    execute("cmake", "--build", tmp_path / "build")
    assert "100% tests passed" in execute("ctest", cwd=tmp_path / "build")


@on_cortex_m4
def test_the_self_test_passes_on_a_cortex_m4(tmp_path):
    assert "passed" in cortex_m4.self_test(released("adapted-auto").export(tmp_path))


@on_cortex_m4
def test_the_readme_bounds_the_memory_on_a_cortex_m4(tmp_path):
    model = released("lopez2009-dkf")
    readme = (model.export(tmp_path) / "README.md").read_text()
    samples = np.column_stack([walk()[name].values[:1000] for name in model.inputs])
    assert cortex_m4.costs(tmp_path, samples, 20).bounded_by(readme)
