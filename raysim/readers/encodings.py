"""Turn text in any usual encoding into UTF-8."""

import codecs
import re
from contextlib import suppress

from raysim.core.errors import InputError
from raysim.readers.notation.vocabulary import role_of
from raysim.readers.options import ReadOptions

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1251", "cp1254")
# For each East Asian code page, the two-byte codes of the characters in everyday use.
_EVERYDAY = {
    "gb18030": [(0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)],
    "cp932": [(0x8140, 0x8396), (0x889F, 0x9872)],
    "cp950": [(0xA140, 0xC67E)],
    "cp949": [(0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)],
}
_FREQUENT_HANGUL = frozenset(
    "가각간감강개거건검게격결경계고곡공과관광교구국군권규그극근글금급기길김나날남내너넥넷노녹농뉴는"
    "니닉다단달담당대댁더데덱도독동두드들등디딩라락란람랑래랙랜램량러런럼레렉렌력련렬령로록론롤롯료"
    "루룹류륭르리린림립링마막만말망매맥머먼메멘면명모목몰무문물미민바박반발방배백밸버번법베벤벨변별"
    "보복본봉부북분뷰브블비빅빈빙사산살삼상새생샘서석선설섬성세센셀셋션소속손솔송쇼수순술슈스슨승시"
    "식신실심쌍써쓰씨아악안알암앙애액앤야약양어언얼엄업에엑엔엘엠여역연열영예오온올와완왕외요용우운"
    "울움원월웨웰위윈유육율융으은을음의이익인일임입자작잔장재저적전점정제젠조종좌주준중즈증지직진질"
    "집차창채처천철첨청체초총최추축출충치칩카칼캐커컴컵케켐코콘콜쿠크큐클키타탁탄탈태택터턴테텍텔템"
    "토통투트특티틸팅파판팜패팩퍼펀페펙평포폴표푸풍퓨프플피필하학한할함합항해핵행향허헬혁현협형호홀"
    "홈홍화확환황회효후휴흥희히"
)
_FOREIGN_CELL = re.compile(
    rb'(?:^|[,;\t"\r\n])([^,;\t"\r\n\x80-\xff]{0,80}[\x80-\xff][^,;\t"\r\n]*)'
)


def to_utf8(data: bytes, name: str, options: ReadOptions) -> tuple[bytes, str, bool]:
    """Return the text as UTF-8, its encoding, and whether that is only a guess."""
    encoding = options.encoding or _marked(data)
    if encoding is None and data.isascii():
        return data, "utf-8", False
    key = f"{options.section}.encoding"
    try:
        return (
            data.decode(encoding or "utf-8").lstrip("\ufeff").encode(),
            encoding or "utf-8",
            False,
        )
    except UnicodeDecodeError as error:
        # Other code pages seldom form valid UTF-8 by chance, so this would be a damaged file.
        foreign = re.findall(r"[^\x00-\x7f]", data[: 2**22].decode(errors="replace"))
        if encoding or len(foreign) >= 5 * foreign.count("\ufffd") > 0:
            line = 1 + data.count(b"\n", 0, error.start)
            raise InputError(
                f"{name}, line {line}: this is not {encoding or 'utf-8'} text, though the rest "
                f"seems to be. Mend that line, or set {key}."
            ) from None
    page = _code_page(data)
    return data.decode(page).encode(), page, True


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > 5 * others.count(0):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Return the code page under which the most header words are known, or else the likeliest."""
    start = max(0, re.search(rb"[\x80-\xff]|$", data).start() - 80)  # type: ignore[union-attr]
    cells = list(dict.fromkeys(_FOREIGN_CELL.findall(data[start : start + 2**20])))[:2000]
    scores = {"latin-1": (0, 0.0)}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            words = [cell.decode(page) for cell in cells]
            known = sum(role_of(word) is not None for word in words if not word.isascii())
            data.decode(page)
            scores[page] = known, _plausibility("\n".join(words), page)
    return max(scores, key=lambda page: scores[page])


def _plausibility(text: str, page: str) -> float:
    """Score from 0 to about 1 how plausible a text is under a code page.

    Accents stand among plain letters, and ideographs among other ideographs.
    """
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([a-z]?))", text)
    count = sum(len(run) for _, run, _ in runs) or 1
    if page in _EVERYDAY:
        apart = "".join(run for before, run, after in runs if len(run) > 1 or not (before or after))
        codes = [int.from_bytes(c.encode(page, "replace")) for c in apart]
        everyday = sum(any(low <= x <= high for low, high in _EVERYDAY[page]) for x in codes)
        # Korean codes are a subset of the Chinese ones. Chinese read as Korean has rare syllables,
        # and few names in Chinese keep within that subset.
        frequent = sum(c in _FREQUENT_HANGUL for c in apart) > 0.6 * len(apart)
        korean = page == "cp949" and (frequent or len(set(codes)) > 12)
        return everyday / count + 0.01 * korean
    if page == "cp1251":
        words = [run for before, run, after in runs if len(run) > 2 and not (before or after)]
        return 0.99 * sum(len(x) for x in words if x.isalpha() and x[1:].islower()) / count
    lone = sum(len(run) for before, run, after in runs if len(run) <= 1 + bool(before or after))
    return (1.02 if page == _WESTERN else 0.5) * lone / count
