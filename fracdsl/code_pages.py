"""Read text that is not Unicode, and so does not say which code page it is in.

Each code page is tried in turn, and taken if the text then has only what people commonly write in
it. Statistical detectors need more text than the word or the Greek letter that a model may have.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

# The signs of Windows-1252 that people type or paste. The others mark a wrong reading.
_WESTERN_SIGNS = "\xa0\xad€£¥§©®°±²³µ·×÷«»‘’‚“”„–—…•‰™½¼¾¹ºª´"
_WORD = re.compile(rf"[^\W\d_{_WESTERN_SIGNS}]+")
_ONE_LETTER_WORDS = "àÀéÉèÈå"
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|ƒ|[ÂÃÎÏ]$")  # the last is UTF-8 that is read bytewise
_OTHER_SIGN = re.compile(rf"[^\w\0-\x7f{_WESTERN_SIGNS}]|•\S|[‘’“”–—£][\\\]@`|~]")
_SPANISH_OPENER = re.compile(r"(?<!\w)[¿¡](?=[A-Za-z])")
_CYRILLIC_WORD = re.compile("[А-ЯЁЄІЇЎ]*[а-яёєіїў]*")
# The two-byte codes of punctuation, Greek letters, kana and the first level of Han characters.
_COMMON_IN_GBK = re.compile(rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]")
_COMMON_IN_SHIFT_JIS = re.compile(rb"[\x81-\x83\x87-\x98].", re.DOTALL)
_LEAST_COMMON_SHARE = 0.8


class Reading(NamedTuple):
    text: str
    doubt: str = ""  # for a warning, what the text was taken for; empty if there is no doubt


class _CodePage(NamedTuple):
    name: str
    codec: str
    is_plausible: Callable[[str], bool]


def _is_western(text: str) -> bool:
    """Whether accented letters stand among plain ones, as in the words of western languages."""
    if _OTHER_SIGN.search(_SPANISH_OPENER.sub("", text)):
        return False
    for word in set(_WORD.findall(text)):
        is_a_word = word in _ONE_LETTER_WORDS or any(map(str.isascii, word))
        if not is_a_word or _NOT_WESTERN.search(word):
            return False
    return True


def _is_cyrillic(text: str) -> bool:
    """Whether no word mixes alphabets, or has a capital after a small letter."""
    if _OTHER_SIGN.search(text.replace("№", "")):
        return False
    words = [word for word in set(_WORD.findall(text)) if not word.isascii()]
    return all(map(_CYRILLIC_WORD.fullmatch, words))


def _is_mostly(common: re.Pattern[bytes], codec: str, text: str) -> bool:
    codes = [character.encode(codec) for character in set(text) if not character.isascii()]
    common_codes = [code for code in codes if common.fullmatch(code)]
    return len(common_codes) >= _LEAST_COMMON_SHARE * len(codes)


_WESTERN = _CodePage("Windows-1252", "cp1252", _is_western)
# Small Cyrillic letters give rare characters in GBK, while Chinese can pass for Cyrillic capitals.
_CODE_PAGES = (
    _WESTERN,
    _CodePage("Shift-JIS", "cp932", lambda text: _is_mostly(_COMMON_IN_SHIFT_JIS, "cp932", text)),
    _CodePage("GBK", "gbk", lambda text: _is_mostly(_COMMON_IN_GBK, "gbk", text)),
    _CodePage("Windows-1251", "cp1251", _is_cyrillic),
)


def read_code_page(data: bytes) -> Reading:
    """The likeliest text of bytes that are not UTF-8. Only western text is beyond doubt."""
    for page in _CODE_PAGES:
        try:
            text = data.decode(page.codec)
        except UnicodeDecodeError:
            continue
        if page.is_plausible(text):
            doubt = "" if page is _WESTERN else f"is not UTF-8, and was read as {page.name}"
            return Reading(text, doubt)
    text = data.decode(_WESTERN.codec, errors="replace")
    return Reading(text, "is not UTF-8, and its letters outside ASCII may be garbled")
