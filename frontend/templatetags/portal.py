"""What the templates need beyond Django's own tags."""

import html
import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from django import template
from django.conf import settings
from django.contrib.staticfiles import finders
from django.urls import reverse
from django.utils.html import escape
from django.utils.safestring import SafeString

from analysis.pipeline.reporting.findings import without_caution
from analysis.pipeline.reporting.report import format_cell
from analysis.recordings.event_families import shorten_label
from frontend.step_grid import Mark
from mobi_portal.labs.access import Caller

register = template.Library()
register.filter("cell", format_cell)
register.filter(without_caution)
register.filter("short_label", shorten_label)


def make_address(caller: Caller, name: str, *arguments: Any, **query: Any) -> str:
    """A reader who came by a published link takes it along to every page and file."""
    given = {key: value for key, value in {**query, "link": caller.link}.items() if value != ""}
    return reverse(name, args=arguments) + (f"?{urlencode(given)}" if given else "")


@register.simple_tag(takes_context=True)
def address(context: template.Context, name: str, /, *arguments: Any, **query: Any) -> str:
    return make_address(context["caller"], name, *arguments, **query)


@register.simple_tag
def step_mark(mark: Mark, progress_url: str) -> SafeString:
    """Not a template, since a page that is polled has hundreds of them."""
    state, use, url, label, sign = (
        html.escape(str(part))
        for part in (mark.state, mark.id, progress_url, mark.label, mark.sign)
    )
    return SafeString(
        f'<a class="mark {state}" id="step-{use}" href="{url}/{use}" title="{label}" '
        f'aria-label="{label}">{sign}</a>'
    )


@register.simple_tag
@cache
def plotly_style_ids() -> str:
    """Plotly's script adds inline styles for its maps, unless elements with these ids exist."""
    script = Path(str(finders.find("plotly/plotly.min.js"))).read_text(encoding="utf-8")
    return " ".join(re.findall(r'getElementById\("([0-9a-f]{64})"\)', script))


@register.simple_tag
def has_mail_server() -> bool:
    return bool(settings.EMAIL_HOST)


@register.simple_tag
def has_passwords() -> bool:
    return not settings.SOCIALACCOUNT_ONLY


@register.filter
def spell(name: str) -> str:
    return str(name).replace("_", " ")


@register.filter
def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@register.filter
def size(n_bytes: int) -> str:
    """In powers of 1000, as quotas are."""
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= 0.9995 * factor:
            return f"{n_bytes / factor:.3g} {unit}"
    return f"{n_bytes} B"


@register.filter
def with_code(text: str) -> SafeString:
    """Messages quote a setting in backticks, which a page shows as code."""
    return SafeString(re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text)))
