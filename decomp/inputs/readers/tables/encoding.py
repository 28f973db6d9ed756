"""Bytes to text, however the editor or spreadsheet saved them."""

import codecs
import json
import re
from collections.abc import Iterator

from decomp.base.errors import InputError

# A code page is known by the words of a header that it yields. Detectors that go by the frequency
# of letters have too few of them in a file of numbers: they take Spanish for Czech.
_CODE_PAGES = {
    "cp932": "日付|日時|時刻|時間|年月日|受渡|価格|単価|実績|需要|電力|円/",
    "gb18030": "日期|时间|时刻|时段|价格|电价|负荷|功率|电量|元/",
    "cp950": "日期|時間|價格|電價|負載|功率|元/",
    "cp949": "날짜|일자|일시|시간|기간|가격|구분|수요|원/|1시",
    "cp1251": "(?i)дата|время|час|цена|ціна|[км]вт",
    "cp1253": "(?i)ημερομην|ώρα|τιμή",
    "cp1250": "(?i)zł|Kč|ość|dzień|množstv|spotřeb|zużyci|\\bčas\\b|időpont",
    "cp1254": "(?i)fiyatı|üretimi|miktarı",
}


def decode(raw: bytes, name: str) -> str:
    """The text of a file, with no byte-order mark and every line ended by a line feed."""
    wide = _wide_encoding(raw)
    for encoding in [wide] if wide else _narrow_encodings(raw):
        try:
            text = raw.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # Old DOS tools end a file with Ctrl-Z.
            text = text.lstrip("\ufeff").removesuffix("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(f"{name} is not text in an encoding that can be told. Save it as UTF-8.")


def _narrow_encodings(raw: bytes) -> Iterator[str]:
    yield "utf-8"
    heads = {page: raw[:20_000].decode(page, "replace") for page in _CODE_PAGES}
    hits = {page: len(set(re.findall(_CODE_PAGES[page], head))) for page, head in heads.items()}
    yield from sorted(filter(hits.get, hits), key=lambda page: -hits[page])
    yield "cp1252"


def _wide_encoding(raw: bytes) -> str | None:
    if (marked := json.detect_encoding(raw)) in ("utf-16", "utf-32"):
        return marked
    # With no mark, UTF-16 shows in the zero byte of each Latin letter.
    head = raw[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None
