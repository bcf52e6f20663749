"""The text of every file that an export holds."""

import math

import jinja2

from myofuse.export import literals, runtime
from myofuse.export.code import Code, with_prefix
from myofuse.export.design import Design
from myofuse.export.vectors import TOLERANCE, write_vectors
from myofuse.export.wiring import LEAD_SECONDS, write_wiring

# Bounds for a Cortex-M4F with gcc -O3, which the tests hold.
_CODE_BYTES_A_LINE = 200  # of the wiring, with the blocks that it calls
_LIBRARY_BYTES = 8_000  # what is used of libm
_CALL_BYTES = 1_000  # of stack, beside the local arrays
_FRAME_COUNT = runtime.Field("frames", "uint64_t")


def sources(design: Design, name: str) -> dict[str, str]:
    """Return each file's text, by its path within the folder."""
    code = Code(name)
    outputs = write_wiring(code, design)
    vectors = Code(name)
    fields = [_FRAME_COUNT, *code.fields]
    context = {
        "name": name,
        "design": design,
        "groups": {i: group for group, inputs in enumerate(design.groups.values()) for i in inputs},
        "outputs": outputs,
        "code": code,
        "fields": [with_prefix(field.declaration, name) for field in fields],
        "vectors": write_vectors(vectors, design) | {"constants": vectors.constants},
        "tolerance": TOLERANCE,
        "lead": LEAD_SECONDS,
        "weight_bytes": code.constant_bytes,
        "code_bytes": _LIBRARY_BYTES + _CODE_BYTES_A_LINE * len(code.lines),
        "state_bytes": runtime.size_of_struct(fields),
        "stack_bytes": code.stack_bytes + _CALL_BYTES,
        "test_bytes": vectors.constant_bytes,
    }
    generated = {
        f"{name}.h": "model.h",
        f"{name}.c": "model.c",
        f"{name}_weights.h": "weights.h",
        f"{name}_vectors.h": "vectors.h",
        "CMakeLists.txt": "CMakeLists.txt",
        "README.md": "README.md",
    }
    copied = {f"{name}_{file}": file for file in ("example.c", "self_test.c")}
    copied |= {f"{name}_blocks/{file}": file for file in runtime.with_includes(code.headers)}
    texts = {path: _render(template, name, context) for path, template in generated.items()}
    return texts | {path: with_prefix(runtime.source(file), name) for path, file in copied.items()}


def _render(template: str, name: str, context: dict[str, object]) -> str:
    # The prefix goes in first, so that it leaves the channels' names alone.
    text = with_prefix(runtime.source(f"{template}.jinja", "templates"), name)
    environment = jinja2.Environment(
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(
        c_string=literals.string,
        plain=literals.plain,
        cell=lambda text: literals.plain(text).replace("|", "\\|"),
        hertz=lambda rate: f"{rate:.10g}",
        kilobytes=lambda size: f"{math.ceil(size / 100) / 10:g} kB",
    )
    return environment.from_string(text).render(context)
