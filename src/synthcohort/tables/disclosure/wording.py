"""Whether a text reads as a term of a fixed vocabulary, such as a diagnosis, or as something that a person wrote."""

import re
from collections.abc import Collection

from synthcohort.cohort.labels import fold, words
from synthcohort.tables.cells import is_number
from synthcohort.tables.dates import mentions_date

# Terms such as 'systemic lupus erythematosus' have up to three words. Longer ones pass beside others as long.
_WORDS_IN_A_TERM = 3
_LETTERS_IN_A_WORD = 24  # 'hypogammaglobulinaemia' has 22
_OF_SENTENCES = re.compile(
    r"\b(?:the|an|my|her|his|their|our|she|he|they|we|is|was|were|has|had|have|will|at|by|of|to|from|for|after|"
    r"because|but|who|that|this|see|dr|mr|mrs|ms|prof|nurse|wife|husband|sister|brother|daughter|son|mother|father)\b"
    r"|[!?;@\n]|://|\. +\w"
)
_ALTERNATIVES = re.compile(r" or | and |/")  # as in 'American Indian or Alaska Native'
_CODE = re.compile(r"\d{4}|\d[^\W\d]+\d|[^\W\d]{4}[-_]?\d{2}|[^\W\d_]{4}_[^\W\d_]{4}")  # record and telephone numbers
_ASKS_FOR_TEXT = {"other", "oth", "specify", "spec", "text", "txt", "verbatim", "describe", "detail", "details"}
_ASKS_FOR_TEXT |= {"note", "notes", "comment", "comments", "remark", "remarks", "explain", "freetext", "narrative"}
_PLACEHOLDER = re.compile(r"none|nil|no|nothing|unk(nown)?|not (applicable|done|known|reported|given)|-|x")
# The steps of the usual scales: yes or no, severity, causality and outcome, as CDISC's and WHO-UMC's lists word them.
_GRADE = re.compile(
    r"y|n|yes|true|false|other|(grade|stage|g) ?(\d|i{1,3}|iv|v)|(very )?(mild|moderate|severe|low|medium|high)|"
    r"life.threatening|(ab)?normal|(non.?)?serious|(un|not )?(related|likely)|remote|certain|"
    r"(possibl[ey]|probabl[ey]|definite(ly)?)( related)?|ongoing|"
    r"(not )?(recover|resolv)(ed|ing)(/(not )?resolv(ed|ing))?( with sequelae)?"
)


def is_a_grade(text: str) -> bool:
    """Whether it is a step of a common scale, such as 'severe', which says nothing of what a patient had."""
    return is_placeholder(text) or _GRADE.fullmatch(fold(text)) is not None


def asks_for_text(name: str) -> bool:
    """Whether a column's name says that people write in it, as `other_specify` does."""
    return not _ASKS_FOR_TEXT.isdisjoint(words(name))


def is_placeholder(text: str) -> bool:
    """Whether it only says that there is nothing to say."""
    return _PLACEHOLDER.fullmatch(fold(text)) is not None


def reads_as_prose(text: str) -> bool:
    """Whether it is several words that are no term, nor only a date or a number with its unit."""
    return len(re.findall(r"[^\W\d_]{2,}", text)) > 1 and " " in text and not Vocabulary().could_hold(text)


def _length(text: str) -> int:
    return max(len(part.split()) for part in _ALTERNATIVES.split(text))


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", text))


class Vocabulary:
    """The texts that many patients have in a column. They show what its other terms may look like."""

    def __init__(self, common: Collection[str] = ()) -> None:
        folded = [fold(text) for text in common]
        self.longest = max([_WORDS_IN_A_TERM, *(_length(text) + 1 for text in folded)])
        self.sentence_words = {mark for text in folded for mark in _OF_SENTENCES.findall(text)}
        self.shapes = {_shape(text) for text in folded if re.search(r"[\d_]", text)}

    def admit_codes_like(self, texts: Collection[str]) -> None:
        """Take the column for one of codes, such as accession numbers, if most of its texts are."""
        coded = [fold(text) for text in texts if re.search(r"[\d_]", text)]
        if len(coded) > max(len(texts) / 2, 1):
            self.shapes |= set(map(_shape, coded))

    def could_hold(self, text: str) -> bool:
        """Whether the text is a number, or short, with no date, and no more like a sentence or a code than those."""
        if is_number(text) or is_placeholder(text):
            return not mentions_date(text)
        folded = fold(text)
        short = _length(folded) <= self.longest and len(folded.split()) <= 2 * self.longest
        plain_words = all(len(word) <= _LETTERS_IN_A_WORD for word in words(folded))
        sentence = "\n" in text or not self.sentence_words.issuperset(_OF_SENTENCES.findall(folded))
        code = bool(_CODE.search(folded)) and _shape(folded) not in self.shapes
        return short and plain_words and not (sentence or code or mentions_date(text))
