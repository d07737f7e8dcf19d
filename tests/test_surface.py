"""The public names are those of the manual, and imports point one way."""

import ast
import inspect
import re
from pathlib import Path

import spectrakern as sk

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "spectrakern"
TECHNIQUES = ("sfg", "atr", "fabry_perot", "interferogram", "nmr", "special", "io")
LEVELS = {"_kernels": 0, "_reference": 0, "fitting": 1, "fourier": 1, "plotting": 3, "cli": 4}
LEVELS |= {"integrations": 3} | dict.fromkeys(TECHNIQUES, 2)


def test_the_api_page_lists_exactly_the_public_names():
    public = set()
    for name in sk.__all__:
        item = getattr(sk, name)
        inner = [n for n in item.__all__ if n not in sk.__all__] if inspect.ismodule(item) else None
        public |= {name} if inner is None else {f"{name}.{n}" for n in inner}
    assert (
        set(re.findall(r"`sk\.([\w.]+)`", (ROOT / "docs" / "api.md").read_text("utf-8"))) == public
    )


def test_top_level_imports_point_down():
    for package, level in LEVELS.items():
        for path in (SOURCE / package).glob("*.py"):
            for node in ast.parse(path.read_text("utf-8")).body:
                if isinstance(node, ast.ImportFrom) and node.level == 2:
                    targets = (
                        [node.module.split(".")[0]] if node.module else [n.name for n in node.names]
                    )
                    assert all(LEVELS.get(target, -1) < level for target in targets), path
