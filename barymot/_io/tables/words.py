"""What the names of rows and columns say about their roles."""

import re
import unicodedata
from collections.abc import Sequence


def key(name: str) -> str:
    """Names that have one key are the same name."""
    plain = unicodedata.normalize("NFKC", unguarded(name)).casefold()
    return " ".join(plain.replace("_", " ").split())


def unguarded(name: str) -> str:
    """Without the mark that keeps a spreadsheet from running it."""
    return name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name


def _words(text: str, before: str = "", after: str = "") -> re.Pattern[str]:
    return re.compile(f"{before}({'|'.join(text.split())}){after}".replace("~", " ?"))


_UNIT = r"( ?[(\[/].*| in .*)?"
_SUMS = """totals? sums? summe gesamt gesamtsumme gesamtergebnis insgesamt totaal totale totalt
totaux somme suma soma razem celkem yhteensä toplam всего итого 合計 合计 总计 總計 합계 σ ∑"""

# An index that a program made, whose numbers may be positions; and any index.
PLAIN_INDEX = _words(r"index unnamed:~\d+ ()")
INDEX = re.compile(r"(|#|no\.?|nr\.?|rowid|rownames?|unnamed: \d+|(.* )?(id|idx|index))")
# An index if it counts the rows.
COUNTER = _words("n i row number num obs observation case record item point cell event")
COLOUR = re.compile(r"[rgb]|red|green|blue|alpha|rgba?|colou?r( .*)?")
# Positions wherever they stand.
POSITION = _words("x y z bins? position m/z mz wavelength wavenumber")
LOWER = _words("lower low lo left from start min begin", "(.* )?", "( (edge|bound|limit))?" + _UNIT)
UPPER = _words("upper high hi right to end stop max", "(.* )?", "( (edge|bound|limit))?" + _UNIT)
# Positions if they come first.
AXIS = _words(
    """x bins? position m/z mz wave wave~lengths? wave~numbers? lambda λ shift energy ppm nm cm-1
    2~theta 2θ angle channel pixel age size length height weight diameter radius distance depth
    rating score grade stars edges? mid~points? cent(er|re)s? interval range hour
    time dose price income""",
    "(.* )?", "( (group|class|band|bin|range))?" + _UNIT,
)  # fmt: skip
COUNT = _words(
    r"""counts? n freq frequency frequencies number percent percentage pct % share proportion
    probability prob density intensity abundance absorbance abs signal amount observed cases
    population pop""",
    "(.* )?", r"(\W.*)?",
)  # fmt: skip
SHARE = _words("percent percentage pct % share proportion relative rel", r"(.*\W)?", r"(\W.*)?")
# What names whole histograms.
SUBJECT = _words(
    """names? labels? sample site station subject patient group country region town city state
    species cohort run replicate batch trial digit target document doc file"""
)
# Either bins or histograms.
PERIOD = _words("years? yr jahr année date month week day period")
DATE = _words("dates? datetime timestamp datum fecha data day born dob", "(.* )?", "( .*)?")
TOTAL = _words(_SUMS, "(grand |row |column |overall )?", r"( général| general|:| \(.*\))?")
# Totals if the numbers agree.
LIKE_TOTAL = _words(
    _SUMS + " sub-?total zwischensumme all alle overall both combined ensemble tous todos margin",
    "(.* )?", r"(\W.*)?",
)  # fmt: skip
MEAN = _words("mean average avg mittelwert moyenne")
UNITS = _words(
    r"""[(\[].*[)\]] [nµμumck]?[mgs] cm\^?-1 1/cm [km]?(ev|hz|v) a\.?u\.? arb\..* % %t counts? cps
    °c? deg px min h units? - ()"""
)


def says(words: re.Pattern[str], name: str | None) -> bool:
    return name is not None and bool(words.fullmatch(key(name)))


def are_siblings(name: str, others: Sequence[str]) -> bool:
    """Whether it is one of a series, such as A, B, C or run 1, run 2."""

    def stem(text: str) -> str:
        return re.sub(r"\d+|\b[a-z]\b", "#", key(text))

    if len(name) == 1 and name.isalpha():
        return any(len(other) == 1 and abs(ord(other) - ord(name)) < 3 for other in others)
    return "#" in stem(name) and bool(others) and stem(name) == stem(others[0])
