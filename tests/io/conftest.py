import warnings

import pytest

import spectrakern as sk


@pytest.fixture
def read_text(tmp_path):
    """Save text or bytes as scan.csv and read it."""

    def read(content, saved_as="utf-8", **options):
        path = tmp_path / "scan.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(saved_as))
        return sk.read(path, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield read
