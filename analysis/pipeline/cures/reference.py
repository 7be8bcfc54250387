"""`python -m analysis.pipeline.cures.reference > docs/warnings.md` writes the manual's page."""

from analysis.pipeline.cures import TOPICS, Cure

_INTRODUCTION = """\
# Warnings

Generated from the catalogue of warnings by `python -m analysis.pipeline.cures.reference`.

Each warning has one of three severities. **Serious** means that a result is missing or cannot be
relied on. **Caution** means that a result may mislead unless you look into the cause. A **note**
casts no doubt on any result.

A run lists its warnings by what they do to its findings, which are its primary tests:

1. Serious warnings about the findings, or about the data that they rest on.
2. Cautions about the group's findings.
3. Serious warnings about side results, which no finding rests on.
4. Cautions about the data of single participants.
5. Cautions about side results.
6. Notes.

Warnings of one kind are merged, and the group's come before those about participants. The headings
below are the kinds, as the [API](api.md) gives them."""


def write_warnings_page() -> str:
    parts = [_INTRODUCTION]
    for topic, cures in TOPICS.items():
        parts += [f"## {topic}", *map(_describe, cures)]
    return "\n\n".join(parts) + "\n"


def _describe(cure: Cure) -> str:
    links = [_link(setting) for setting in cure.settings]
    links += [f"the override [`{name}`](settings.md#overrides)" for name in cure.overrides]
    links.append(f"the page on [{cure.page.replace('-', ' ')}]({cure.page}.md)")
    also = f" This entry also covers {', '.join(f'`{k}`' for k in cure.also)}." if cure.also else ""
    return (
        f"### {cure.kind}\n\n**{cure.title}.** {cure.effect}{also}\n\n"
        f"*Cure:* {cure.cure} See {', '.join(links)}."
    )


def _link(setting: str) -> str:
    stage, _, name = setting.rpartition(".")
    return f"[`{setting}`](settings.md#{stage})" if stage else f"the stage's setting `{name}`"


if __name__ == "__main__":
    print(write_warnings_page(), end="")
