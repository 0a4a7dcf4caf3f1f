"""Tells a file's format from its content, and names the formats that are not read."""

import io
import re
import zipfile

WORKBOOKS = ("xlsx", "xls", "ods")
TABLES = ("text", "JSON", *WORKBOOKS)
ARCHIVES = ("bzip2", "xz", "Zstandard", "7-Zip", "tar", "zip")

_BINARY = {
    "npy": rb"\x93NUMPY",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Arrow (Feather)": rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff",
    "pickle": rb"\x80[\x02-\x05]|\([dl]p\d+\n|c(numpy|pandas|copy_reg)[\w.]*\n\w+\n[pq]",
    "MATLAB .mat": rb"MATLAB \d\.\d MAT-file",
    "HDF5": rb"\x89HDF",
    "NetCDF": rb"CDF[\x01\x02\x05]",
    "SQLite": rb"SQLite format 3\0",
    "R data": rb"RD[XA]\d\n|X\n\0\0\0",
    "Stata": rb"<stata_dta>",
    "SPSS": rb"\$FL[23]@",
    "PDF": rb"%PDF-",
    "image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "packet capture": rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}\x4d\x3c",
    "bzip2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf",
    "tar": rb".{257}ustar[\0 ]",
}
_ZIP_MEMBERS = {
    "xlsx": r"xl/workbook\.xml",
    "Excel binary (xlsb)": r"xl/workbook\.bin",
    "ods": r"content\.xml",
    "Word": r"word/document\.xml",
    "Apple Numbers": r"Index/.*\.iwa",
    "numpy .npz": r".*\.npy",
}
_PROLOGUE = r"(?:\s|<\?.*?\?>|<!--.*?-->)*+"
_COMMENTS = r"(?:\s|(?:[#%]|//)[^\n]*+|/\*.*?\*/)*+"
_TEXT = {
    "Matrix Market": r"\s*%%?MatrixMarket\b",
    "GEXF": rf"{_PROLOGUE}<gexf\b",
    "HTML": rf"{_PROLOGUE}<(!doctype html|html|table)\b",
    "GraphML": rf"{_PROLOGUE}(<!DOCTYPE.*?)?<(\w+:)?graphml\b",
    "XML": r"\s*<(\?xml|!--|!DOCTYPE)|\s*<(\w+)[^<>]*>\s*<",
    "Pajek": rf"{_COMMENTS}\*(vertices|network)\s",
    "DOT": rf"""{_COMMENTS}(strict\s+)?(di)?graph\s*("[^"]*"|[\w.]+)?\s*\{{(?!\s*['}}])""",
    "LaTeX": rf"{_COMMENTS}\\(begin\{{|documentclass)",
    "RTF": r"\{\\rtf",
    "ARFF": rf"{_COMMENTS}@relation\s",
    "DIMACS": r"(c( [^\n]*)?\n|\n)*+p (edge|col|sp|asn|min|max) +\d+ +\d+",
    "TSPLIB": r"\s*NAME\s*:.*\n(NODE_COORD|EDGE_WEIGHT)_SECTION",
    "UCINET DL": r"\s*dl[\s,]+n\s*=",
    "LEDA": rf"{_COMMENTS}LEDA\.GRAPH",
    "graph6": r">>(di)?(graph|sparse)6<<",
    "YAML": r"%YAML|(---\s*\n)?[\w ]+: *\n *(- | \w+:\s)",
    "JSON Lines": r"\s*\{[^\n]*\} *\n\s*\{",
    "K7": r"\s*\{[^\n]*\}\s*\n[^\n]*\bpdr\b",
    "JSON": rf'{_COMMENTS}(\{{\s*"|\[\s*[\[{{])',
}
_SUFFIXES = {".json": "JSON", ".gml": "GML", ".graphml": "GraphML"}


def binary_format(data: bytes) -> str | None:
    if not data.startswith(b"PK\x03\x04"):  # the mark of a zip file
        return next((name for name, mark in _BINARY.items() if re.match(mark, data, re.S)), None)
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return "xlsx"  # whose reader says that it is damaged
    for name, pattern in _ZIP_MEMBERS.items():
        if any(re.fullmatch(pattern, member) for member in members):
            return name
    return "zip"


def text_format(start: str, suffix: str) -> str:
    """Name the format of text that begins with `start`. Plain lines are called "text"."""
    for name, pattern in _TEXT.items():
        if re.match(pattern, start, re.DOTALL | re.IGNORECASE):
            return name
    if re.search(r"(^|\s)graph\s*\[", start[:5000]):
        return "GML"
    # A damaged file is best refused as what it was meant to be.
    is_bracketed = re.match(r"\s*[<\[{]", start)
    return _SUFFIXES.get(suffix, "text") if is_bracketed else "text"
