"""Decides which rows of a sheet are a participant's. Where that would be a guess, none are.

A column tells their rows if it is called `participant`, `subject`, `subj` or `sub`, with or without
`_id`. A sheet is in doubt if it has no such column, if two columns disagree, if a value is only
similar (`VP01`), if the row of `1` also names `P10`, or if another row mentions `sub-01`.
"""

import hashlib
from dataclasses import dataclass, field
from itertools import pairwise

from analysis.recordings.tables import column_key
from analysis.recordings.tables.rows import Row
from analysis.wording import list_names
from mobi_portal.studies.rows.sheet import Sheet, find_participant_title, read_cell
from mobi_portal.studies.rows.spellings import Likeness, Spellings, is_count

_MOST_TITLES_TRIED = 200
_NUMBERED = ("session", "ses", "run", "block", "trial")


@dataclass(frozen=True)
class Choice:
    """What an owner says of a sheet."""

    # The title of the column that names participants. None says that no row is theirs.
    column: str | None
    # Of what that column calls them, if that is not their label. It may be a name, and choices
    # outlive the withdrawal, so the text itself is not kept.
    spelling_hash: str = ""


def hash_spelling(text: str) -> str:
    return hashlib.sha256(text.strip().casefold().encode()).hexdigest()


@dataclass(frozen=True)
class Rule:
    """Tells their rows, also in the part of a sheet that the preview did not reach."""

    column: int
    first_entry: int
    spellings: Spellings
    spelling_hash: str = ""

    def takes(self, row: Row) -> bool:
        text = read_cell(row[1], self.column)
        if row[0] < self.first_entry or not text:
            return False
        if self.spelling_hash:
            return hash_spelling(text) == self.spelling_hash
        return self.spellings.compare(text) >= Likeness.PADDED

    def doubts(self, row: Row) -> bool:
        """Whether the row may be theirs, which only a person can tell."""
        if row[0] < self.first_entry or self.spelling_hash:
            return False
        return self.spellings.compare(read_cell(row[1], self.column)) == Likeness.SIMILAR


@dataclass(frozen=True)
class Verdict:
    rule: Rule | None = None
    # Why a person should look at the sheet. It can be so although some rows go.
    attention: str = ""
    # By title, the values that may stand for the participant in the rows that stay.
    candidates: dict[str, list[str]] = field(default_factory=dict)
    is_chosen: bool = False


def judge_sheet(sheet: Sheet, spellings: Spellings, choice: Choice | None = None) -> Verdict:
    """A choice of a column that the sheet lacks is passed over: it may be another version's."""
    keys = [column_key(title) for title in sheet.titles]
    if choice and choice.column is None:
        return Verdict(is_chosen=True)
    likes = _find_likes(sheet, spellings)
    if choice and choice.column and column_key(choice.column) in keys:
        index = keys.index(column_key(choice.column))
        rule = Rule(index, sheet.first_entry, spellings, choice.spelling_hash)
        return _check_the_rest(sheet, rule, likes, is_chosen=True)
    found = _find_column(sheet, spellings, likes)
    if isinstance(found, str):
        return Verdict(None, found, _list_candidates(sheet, likes, set()))
    return _check_the_rest(sheet, Rule(found, sheet.first_entry, spellings), likes, is_chosen=False)


# By column and then by line, each cell that is like the label.
_Likes = dict[int, dict[int, tuple[Likeness, str]]]


def _find_likes(sheet: Sheet, spellings: Spellings) -> _Likes:
    likes: _Likes = {index: {} for index in range(len(sheet.titles))}
    for line, cells in sheet.entries:
        for index, text in enumerate(cells):
            if likeness := spellings.compare(text):
                likes[index][line] = likeness, text
    return likes


def _find_column(sheet: Sheet, spellings: Spellings, likes: _Likes) -> int | str:
    """The column that names participants beyond doubt, or else what the doubt is."""

    def lines(index: int, least: Likeness) -> frozenset[int]:
        return frozenset(line for line, (like, _) in likes[index].items() if like >= least)

    titles = enumerate(sheet.titles[:_MOST_TITLES_TRIED])
    keys = {index: key for index, title in titles if (key := find_participant_title([title]))}
    named = [index for index, key in keys.items() if key != "id"] or [
        # An `id` is as often a running number, unless it holds something like `sub-01`.
        index
        for index in keys
        if any(spellings.is_mentioned(text) for _, text in likes[index].values())
    ]
    if not named:
        return "No column is called participant or subject, so any choice would be a guess."
    if any(len(cells) > sheet.n_titled for _, cells in sheet.entries):
        return "Some rows have more cells than the header, so the titles may be out of place."
    holding = [index for index in named if lines(index, Likeness.PADDED)]
    if len({lines(index, Likeness.PADDED) for index in holding}) > 1:
        return f"{list_names(sheet.titles[i] for i in holding)} have the label in different rows."
    column = (holding or named)[0]
    title = sheet.titles[column]
    if any(title in cells and cells.index(title) != column for _, cells in sheet.entries):
        return f"A second header has {title} in another place."
    if holding and not lines(column, Likeness.SAME):
        theirs = lines(column, Likeness.PADDED)
        for other in likes:
            if (same := lines(other, Likeness.SAME)) and same.isdisjoint(theirs):
                return f"{sheet.titles[other]} spells the label more exactly than {title} does."
    return _find_rival(sheet, spellings, column, lines(column, Likeness.PADDED)) or column


def _find_rival(sheet: Sheet, spellings: Spellings, column: int, theirs: frozenset[int]) -> str:
    """The doubt if a row is theirs only by a number, while another cell names someone else."""
    for line, cells in sheet.entries:
        if line in theirs and is_count(cells[column]):
            for title, text in zip(sheet.titles, cells, strict=False):
                # Sessions and runs are numbered 01 and 02 as well.
                if not (text.isdigit() and column_key(title) in _NUMBERED) and (
                    spellings.is_someone_else(text)
                ):
                    return f"Line {line} has their number, but {title} names someone else."
    return ""


def _check_the_rest(sheet: Sheet, rule: Rule, likes: _Likes, *, is_chosen: bool) -> Verdict:
    """Whether anything that the rule leaves may still be theirs."""
    entries, title, spellings = sheet.entries, sheet.titles[rule.column], rule.spellings
    taken = {row[0] for row in entries if rule.takes(row)}
    values = {read_cell(cells, rule.column) for _, cells in entries} - {""}
    left = [row for row in sheet.rows if row[0] not in taken]
    mentions = (line for line, cells in left if any(map(spellings.is_mentioned, cells)))
    unnamed = (
        below[0]
        for row, below in pairwise(entries)
        if row[0] in taken and not read_cell(below[1], rule.column)
    )
    if rule.spelling_hash and not taken:
        doubt = f"No row has the given value under {title}."
    elif any(map(rule.doubts, entries)):
        doubt = f"Some values of {title} are like the label, but may be someone else's."
    elif line := next(mentions, None):
        doubt = f"Line {line} mentions them, but is not their row by {title}."
    elif line := next(unnamed, None):
        doubt = f"Line {line} follows a row of theirs and names no one, so it may be theirs too."
    elif entries and not taken and not any(map(spellings.is_anyone, values)):
        doubt = f"{title} holds no label of this study, so it may call them something else."
    else:
        return Verdict(rule, is_chosen=is_chosen)
    return Verdict(rule, doubt, _list_candidates(sheet, likes, taken), is_chosen)


def _list_candidates(sheet: Sheet, likes: _Likes, taken: set[int]) -> dict[str, list[str]]:
    """The likeliest columns first."""
    left = {
        sheet.titles[index]: sorted({c for line, c in cells.items() if line not in taken})[::-1]
        for index, cells in likes.items()
    }
    best = sorted(filter(left.get, left), key=lambda title: -left[title][0][0])
    return {title: [text for _, text in left[title][:5]] for title in best[:5]}
