"""The public names are those of the manual."""

import inspect
import re
from pathlib import Path

import spectrakern as sk

ROOT = Path(__file__).parents[1]


def test_the_api_page_lists_exactly_the_public_names():
    public = set()
    for name in sk.__all__:
        item = getattr(sk, name)
        inner = [n for n in item.__all__ if n not in sk.__all__] if inspect.ismodule(item) else None
        public |= {name} if inner is None else {f"{name}.{n}" for n in inner}
    assert (
        set(re.findall(r"`sk\.([\w.]+)`", (ROOT / "docs" / "api.md").read_text("utf-8"))) == public
    )
