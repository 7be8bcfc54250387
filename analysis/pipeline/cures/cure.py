"""One entry of the catalogue of warnings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cure:
    """What a kind of warning means, and what to do about it. It never quotes a study.

    Attributes:
        kind: The warnings' kind, which is also the entry's anchor in the manual.
        title: A few words, which also read well after "7 people:".
        effect: What the cause does to the results.
        cure: What the analyst can do.
        page: The stem of the manual's page that explains the subject.
        settings: As `stage.setting`. With no stage, it is a setting of the stage that warned.
        overrides: Those of the import that the cure concerns.
        also: Further kinds that mean the same to an analyst, and are merged with this one.
    """

    kind: str
    title: str
    effect: str
    cure: str
    page: str
    settings: tuple[str, ...] = ()
    overrides: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
