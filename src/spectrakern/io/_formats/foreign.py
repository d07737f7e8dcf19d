"""Name the formats that are not read, so that their files are not taken for damaged text."""

from .._source import Source

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls): save it as .xlsx or CSV",
    b"%PDF": "a PDF document, not data",
    b"\x80\x04\x95": "a Python pickle, which is never loaded: save the arrays as .npz",
    b"\x80\x05\x95": "a Python pickle, which is never loaded: save the arrays as .npz",
    b"PK\x03\x04": "a ZIP archive that is neither .xlsx nor .npz: unpack it, or export CSV",
}


def refuse_known_format(source: Source) -> None:
    """Raise if the file is in a format that has a name, but no reader."""
    for signature, what in _UNSUPPORTED.items():
        if source.start.startswith(signature):
            raise ValueError(f"this is {what}")
