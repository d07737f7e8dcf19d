"""Name the formats that are not read, so that their files are not taken for damaged text."""

from .._source import Source

_EXPORT = "which spectrakern does not read: export it as text or JCAMP-DX from that software"
_PICKLE = "a Python pickle, which is never loaded: save the arrays as .npz"

_VENDORS = {
    b"PEPE": "PerkinElmer (.sp, .fsm)",
    b"WDF1": "Renishaw WiRE (.wdf)",
    b"WIT_": "WITec (.wip, .wid)",
    b"LabSpec": "Horiba LabSpec (.l6s, .l6m)",
    b"NGSNextGen": "Horiba LabSpec (.ngs, .ngc)",
    b"L~S ": "JASCO (.jws)",
    b"JEOL.NMR": "JEOL Delta (.jdf)",
    b"\x11Varian UV-VIS": "Agilent Cary (.dsw, .bsw)",
    b"Spectral Exte File": "Thermo OMNIC series (.srs)",
    b"AVS8": "Avantes AvaSoft",
    b"TDSm": "LabVIEW (.tdms)",
    b"CPYA ": "Origin (.opj)",
    b"CPYUA ": "Origin (.opju)",
    b"Mestrelab": "Mnova (.mnova)",
}
_OTHERS = {
    b"Andor Technology Multi-Channel File": f"a file of Andor (.sif), {_EXPORT}",
    b"%PDF": "a PDF document, not data",
    b"\x89PNG": "a PNG image, not a table of data",
    b"\xff\xd8\xff": "a JPEG image, not a table of data",
    b"II*\0": "a TIFF image: save its pixels as .npy or text",
    b"MM\0*": "a TIFF image: save its pixels as .npy or text",
    b"SIMPLE  =": "a FITS file: save its data as .npy or text",
    b"PAR1": "a Parquet table: save it as CSV",
    b"CDF\x05": "a netCDF file of format 5: convert it to netCDF-4",
    b"\x80\x04\x95": _PICKLE,
    b"\x80\x05\x95": _PICKLE,
    b"\x1f\x8b\x08": "packed with gzip twice: unpack it first",
    b"BZh91AY": "packed with bzip2: unpack it first",
    b"\xfd7zXZ": "packed with xz: unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard: unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    b"PK\x03\x04": "a ZIP archive that is neither .xlsx nor .npz: unpack it, or export CSV",
}
_SIGNATURES = {
    signature: f"a file of {vendor}, {_EXPORT}" for signature, vendor in _VENDORS.items()
} | _OTHERS

# Microsoft's compound document, which holds named streams, serves Excel and several vendors.
_COMPOUND = b"\xd0\xcf\x11\xe0"
_STREAMS = {
    "Workbook": "an old Excel file (.xls): save it as .xlsx or CSV",
    "Book": "an old Excel file (.xls): save it as .xlsx or CSV",
    "EncryptedPackage": "an Office file with a password: save it without one",
    "Y-Data": f"a file of JASCO (.jws), {_EXPORT}",
    "DataStorage1": f"a file of Shimadzu (.spc), {_EXPORT}",
}
_COMPOUND_SUFFIXES = {".xls": "Workbook", ".jws": "Y-Data", ".spc": "DataStorage1"}


def refuse_known_format(source: Source) -> None:
    """Raise if the file is in a format that has a name, but no reader."""
    if source.start.startswith(_COMPOUND):
        raise ValueError(f"this is {_compound(source)}")
    for signature, what in _SIGNATURES.items():
        # A text may well start with a vendor's name, but it holds no zero byte.
        if source.start.startswith(signature) and (signature in _OTHERS or 0 in source.start):
            raise ValueError(f"this is {what}")


def _compound(source: Source) -> str:
    with open(source.path, "rb") as file:
        content = file.read(2**26)
    found = (name for name in _STREAMS if f"{name}\0".encode("utf-16-le") in content)
    stream = next(found, _COMPOUND_SUFFIXES.get(source.path.suffix.lower(), ""))
    return _STREAMS.get(stream, f"a binary file of some vendor's software, {_EXPORT}")
