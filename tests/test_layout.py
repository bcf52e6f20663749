from collections import Counter
from pathlib import Path

import grimp

import myofuse

# A model's explain, methods and export only hand it on; pyproject.toml names those imports.
HANDED_TO = ("myofuse.analysis", "myofuse.export")


def test_no_folder_is_crowded():
    folders = Counter(path.parent for path in Path(myofuse.__file__).parent.rglob("*.py"))
    assert not {folder: count for folder, count in folders.items() if count > 20}


def test_no_two_modules_import_each_other():
    graph = grimp.build_graph("myofuse", cache_dir=None)
    imports = {(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)}
    imports = {(a, b) for a, b in imports if a.startswith(HANDED_TO) or not b.startswith(HANDED_TO)}
    assert not {(a, b) for a, b in imports if (b, a) in imports}
