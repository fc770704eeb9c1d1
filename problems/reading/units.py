"""What follows a number on its line: a unit, a remark, or more of the value."""

import re
import unicodedata

_SYMBOL = re.compile(
    r"[pnumcdhkKMGT]?i?(?:g|t|m|s|N|Pa|J|W|Wh|V|A|Ah|Hz|F|H|B|b|L|l|K|Ω|[Oo]hm|bar|eV|mol)"
    r"|[A-Z]{3}|lbf?|lbs|psi|ksi|ft|in|deg|rad|rpm|dB[mic]?|min|[kMG%]|°[CF]?"
)
_LONG_NAME = re.compile(
    r"\w*(?:gram(?:me)?|tonne|met(?:re|er)|second|minute|hour|week|month|year|watt|volt|ampere"
    r"|newton|pascal|joule|hertz|byte|lit(?:re|er)|pound|ounce|inch|inche|mile|degree|radian|kelvin"
    r"|celsius|thousand|illion|ohm)s?",
    re.I,
)
_REMARK = re.compile(
    r"a|an|and|as|at|best|but|by|done|end|fine|for|from|good|is|iter|last|new|no|not|now|of|ok"
    r"|old|on|or|pass|so|step|the|to|was|when|with|yes",
    re.I,
)
# "1 234", "1.5 e+03", "1.5 x 10^3", "1 / 3", "1.5 + 2i", "9 -> 4", "1, 2, 3"
_MORE_OF_THE_VALUE = re.compile(
    r"[,;]?\s*[-+\u2212]?[.,]?\d(?!\w*\s*[=:])|[eEdD]\s?[-+]?\s?\d|(?:[-+*/^x\xd7·=→]|\*\*|-+>|=>)\s*[-+(]?\.?\d"
)
# "1 h 30 min", "5 ft 3 in"
_COMPOUND = re.compile(r"(?:d|days?|h|hrs?|hours?|m|mins?|minutes?|ft|feet|lbs?|deg|°),?\s*\d")
_PAIR = re.compile(r"\S+?\s*[=:]")
_BRACKETED = re.compile(r"[(\[]\s*([^\s)\]]{1,16})\s*[)\]]")
_SCATTER = re.compile(r"(?:\+/?-|±)\s*\S+\s*")
_COMMENT = re.compile(r"(?:^|\s)(?:#|!|//)")
_TOKEN = re.compile(r"[^\s,;()\[\]|=:@]++|[=:@]")
_NUMBER = re.compile(r"\W*+(?:[ij]\W*+)?\d|[-+]?(?:nan|inf)\b|\*{3}", re.I)
# Words that make the number beside them another quantity: "at 144 MHz", "(3 iterations)".
_COUNTED = r"it|iters?|iterations?|steps?|cycles?|epochs?|pass(?:es)?|increments?|nodes?|elements?"
_COUNTED += r"|cells?|points?|samples?|runs?|calls?|evaluations?|cases?|modes?|sweeps?"
_BEFORE_ANOTHER = re.compile(
    rf"@|at|after|in|for|with|on|over|under|per|near|limit|allowed|target|tol\w*|resid\w*|error"
    rf"|was|previous\w*|took|time|id|{_COUNTED}",
    re.I,
)
_AFTER_ANOTHER = re.compile(_COUNTED, re.I)
_SAME_QUANTITY = re.compile(
    r"val(?:ue)?|result|new|now|final|corrected|updated|actual|i\.e\.", re.I
)


def unit_after(rest: str) -> str:
    """The unit in the text that follows a number, or "". A ValueError if the value goes on."""
    rest = unicodedata.normalize("NFKC", rest).replace("μ", "u").strip()
    if scatter := _SCATTER.match(rest):
        rest = rest[scatter.end() :]
    if _MORE_OF_THE_VALUE.match(rest) or _COMPOUND.match(rest) or _has_a_rival(rest):
        raise ValueError("more than one number stands where one was expected")
    if bracketed := _BRACKETED.match(rest):
        return bracketed[1] if is_known_unit(bracketed[1]) else ""
    words: list[str] = []
    while len(words) < 3 and rest and not _PAIR.match(rest):
        word, rest = [*rest.split(None, 1), ""][:2]
        bare = word.rstrip(",;.")
        if not _is_unit(bare, first=not words) or (bare == "in" and bare == word and rest):
            break
        words.append(bare.lower().removesuffix("s") if _LONG_NAME.fullmatch(bare) else bare)
        if bare != word:
            break
    return " ".join(words)


def _has_a_rival(rest: str) -> bool:
    """Whether a later number could be the value, since nothing says that it is something else."""
    tokens, explained = _TOKEN.findall(_COMMENT.split(rest, 1)[0]), False
    for place, token in enumerate(tokens):
        if token in "=:":
            label = tokens[place - 1] if place else "0"
            # In "144 MHz: 9.7" a unit stands where a label would. "t = 3" has a label.
            is_unit = is_known_unit(label) and not re.fullmatch(r"[A-Za-z]|min|in", label)
            if is_unit or _NUMBER.match(label) or _SAME_QUANTITY.fullmatch(label):
                explained = False
            else:
                return False  # the rest of the line is about another name
        elif re.fullmatch(r"\+/?-|±", token) or _BEFORE_ANOTHER.fullmatch(token):
            # "3 in 4 in" has inches, and "3 in 4 steps" has not.
            explained = token != "in" or (len(tokens) > place + 2 and tokens[place + 2] != "in")
        elif _NUMBER.match(token) and not re.fullmatch(r"1/[^\W\d]\S*", token):
            counted = any(map(_AFTER_ANOTHER.fullmatch, tokens[place + 1 : place + 2]))
            if not (explained or counted):
                return True
            explained = False
    return False


def is_known_unit(word: str) -> bool:
    parts = re.split(r"[/*·.]|\^?-?\d", unicodedata.normalize("NFKC", word).replace("μ", "u"))
    parts = [each for each in parts if each]
    return bool(parts) and all(
        _SYMBOL.fullmatch(each) or _LONG_NAME.fullmatch(each) or is_currency(each) for each in parts
    )


def is_currency(sign: str) -> bool:
    return len(sign) == 1 and unicodedata.category(sign) == "Sc"


def _is_unit(word: str, first: bool) -> bool:
    """Any short word may be a unit that we do not know."""
    if is_known_unit(word):
        return True
    if not first or not word or _REMARK.fullmatch(word):
        return False
    lettered = word[0].isalpha() or is_currency(word[0])
    return lettered and (len(word) <= 4 or "/" in word)
