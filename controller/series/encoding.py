"""Which encoding some bytes are in."""

import codecs
import re

from controller.base.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
# Each code page, the letters that its users write, and the part of it that holds their everyday characters.
_SCRIPTS = [
    ("cp932", r"[\u3040-\u30ff]", rb"(?:[\x81-\x83\x88-\x98].)+"),
    ("cp949", r"[\uac00-\ud7a3]", rb"(?:[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])+"),
    ("gb18030", r"[\u4e00-\u9fff]", rb"(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])+"),
    ("cp932", r"[\u4e00-\u9fff]", rb"(?:[\x81\x88-\x98].)+"),
    ("cp950", r"[\u4e00-\u9fff]", rb"(?:[\xa1-\xc6].)+"),
]
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff\xa8][\xe0-\xff\xb8]*|[\xc0-\xdf]+|[\xca\xea\xcc\xc3]\xc2\xf2\xf7?")

STRAY_BYTES = "cogen-stray-bytes"
"""The error handler that reads a byte foreign to the encoding as Windows-1252, as after edits on two systems."""


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error(STRAY_BYTES, _read_stray_bytes)


def is_unicode(encoding: str) -> bool:
    """Whether `encoding` shows in the bytes for certain. A code page is only ever a guess."""
    return encoding.startswith("utf")


def detect_encoding(sample: bytes, source: object) -> str:
    """The codec for a text that begins with `sample`."""
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    if b"\0" in sample.rstrip(b"\0"):
        return _wide_encoding(sample, source)
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    foreign = as_utf8.count("\ufffd")
    if foreign * 2 <= len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)):
        return "utf-8"
    lines = [line for line in re.split(rb"[\r\n]", sample) if not line.isascii()]
    return _code_page(b"\n".join(dict.fromkeys(lines[:50])))


def _wide_encoding(sample: bytes, source: object) -> str:
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise InputError(f"{source}: this is not a text file. Save it as text, or a table as CSV or xlsx.")


def _code_page(text: bytes) -> str:
    """Names are too short for letter statistics, so the shape of the words is tried first."""
    words = re.findall(rb"[\x80-\xff]+", text)
    if all(len(word) <= 2 for word in words) and not re.search(rb"(?<![A-Za-z])[\x81-\xff]{2}(?![A-Za-z])", text):
        return "cp1250" if re.search(rb"[A-Za-z][\x9c\x9f\xb3\xb9][a-z]", text) else _WESTERN
    if sum(bool(_CYRILLIC_WORD.fullmatch(word)) for word in words) >= 0.8 * len(words) and max(text) >= 0xE0:
        return "cp1251"
    for encoding, letters, everyday in _SCRIPTS:
        decoded = text.decode(encoding, "replace")
        if "\ufffd" in decoded or not re.search(letters, decoded):
            continue
        if re.fullmatch(everyday, re.sub(r"[\0-\x7f]", "", decoded).encode(encoding), re.DOTALL):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=[_WESTERN, *_OTHER_CODE_PAGES]).best()
    return best.encoding if best else _WESTERN
