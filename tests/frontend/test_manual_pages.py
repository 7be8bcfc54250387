"""The portal serves the whole manual, nothing else, and no link in it leads nowhere."""

import re
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from django.urls import reverse

import analysis.recordings
from analysis.pipeline.reference import setting_anchor
from analysis.pipeline.registry import all_stages
from frontend.manual.pages import list_pages, list_pictures, page_address, read_page
from frontend.manual.python_reference import format_docstring
from frontend.manual.rendering import render_markdown
from frontend.manual.search import search_manual

pytestmark = pytest.mark.django_db

ROOT = Path(__file__).parents[2]
FILES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def find_anchors(html):
    return re.findall(r' id="([^"]+)"', html)


def test_every_link_anchor_and_picture_that_is_served_resolves(client):
    served = {page_address(name): client.get(page_address(name)) for name in list_pages()}
    assert {answer.status_code for answer in served.values()} == {200}
    contents = served["/manual/hosting"].text.partition('id="manual-pages"')[2]
    unlisted = [file.name for file in FILES[1:] if f'"/manual/{file.stem}"' not in contents]
    assert not unlisted, "List them in the README."
    anchors = {address: find_anchors(answer.text) for address, answer in served.items()}
    broken = []
    for name in list_pages():
        here, html = page_address(name), read_page(name).html
        broken += [f"{here} has {a} twice" for a in anchors[here] if anchors[here].count(a) > 1]
        for target in re.findall(r'<a href="([^"]*)"', html):
            link = urlsplit(unescape(target))
            known = [*anchors.get(link.path or here, ()), ""]
            is_served = (link.path or here) in served or client.get(link.path).status_code == 200
            if not link.scheme and not (is_served and unquote(link.fragment) in known):
                broken.append(f"{here} links to {target}")
        for source, description in re.findall(r'<img src="([^"]*)" alt="([^"]*)"', html):
            is_local = source.startswith("/manual/images/")
            if not (description and is_local and client.get(source).status_code == 200):
                broken.append(f"{here} shows {source}, described as '{description}'")
    assert not broken, "\n".join(broken)


def test_every_link_leads_to_a_file_of_the_repository_and_every_picture_is_shown():
    targets = set()
    for file in FILES:
        links = []
        render_markdown(file.read_text(), address=links.append)
        targets |= {file.parent / urlsplit(link).path for link in links if ":" not in link}
    assert [target for target in targets if not target.exists()] == []
    assert {path.resolve() for path in list_pictures().values()} <= {t.resolve() for t in targets}


def test_anchors_are_those_of_github():
    text = "# A\n## What's `mobi serve`, in 3.11?\n## ERSP & ITC\n## Größe_x\n## Use\n## Use\n"
    assert find_anchors(render_markdown(text, address=str).html) == [
        *("a", "whats-mobi-serve-in-311", "ersp--itc", "größe_x", "use", "use-1"),
    ]


def test_a_page_holds_no_html_of_its_own_and_no_link_to_what_is_not_served():
    text = "# A\n<script>x</script> [code](a.py)\n\n| n |\n|--:|\n| 1 |\n"
    html = render_markdown(text, address=lambda target: None).html
    assert "<p>&lt;script&gt;x&lt;/script&gt; code</p>" in html
    assert '<td class="n">1</td>' in html


def test_every_setting_has_an_anchor():
    anchors = set(find_anchors(read_page("settings").html))
    for name, stage in all_stages().items():
        fields = stage.settings.model_json_schema().get("properties", ())
        assert {name, *(setting_anchor(name, field) for field in fields)} <= anchors
    assert "overrides.eeg_lag_s" in anchors


@pytest.mark.parametrize(
    "address",
    [
        *("hosting.md", "README", "pages.py", "..%2Furls.py", "docs/hosting", "images/"),
        *("images/../hosting.md", "images/..%2F..%2Fpages.py", f"images/{ROOT}/README.md"),
    ],
)
def test_no_other_file_is_served(client, address):
    assert client.get(f"/manual/{address}").status_code == 404


def test_the_header_leads_to_the_manual_and_its_search_to_a_setting(client):
    assert '<a href="/manual/">Manual</a>' in client.get(reverse("gallery")).text
    assert "/manual/settings#overrides.eeg_lag_s" in [h.address for h in search_manual("EEG_LAG_S")]
    assert 'href="/manual/hosting#' in client.get("/manual/", {"find": "backup restore"}).text
    assert search_manual("residual variance")[0].address == "/manual/glossary#dipole"
    nothing = client.get("/manual/", {"find": "backup <b>zzz"}).text
    assert "No section holds all these words" in nothing
    assert "<b>zzz" not in nothing


def test_the_python_reference_has_what_is_exported_and_every_stage():
    assert 'href="/manual/python-spectral"' in read_page("python").html
    text = {s.title: " ".join(s.lines) for s in read_page("python-recordings").sections}
    assert set(analysis.recordings.__all__) <= text.keys()
    call = "read_recording(path, *, overrides=None, root=None, preload=True) -> Recording"
    assert call in text["read_recording"]
    assert "preload: Read the EEG's samples now." in text["read_recording"]
    assert "ClusterMassTest" in [s.title for s in read_page("python-statistics").sections]
    assert {"clientwait", "clientlist"} <= set(find_anchors(read_page("python-client").html))
    stages = {s.title: s.lines for s in read_page("python-stages").sections[1:]}
    assert stages.keys() == all_stages().keys()
    assert "analysis.pipeline.stages.preprocessing.ica" in stages["ica"][-1]


def test_the_sections_of_a_docstring_become_lists():
    docstring = """Scale.

    Args:
        data: Shape (signals, samples),
            unit: volts.

    Source:
        Ours: no paper.
    """
    html = render_markdown(format_docstring(docstring), address=str).html
    assert "<li><code>data</code>: Shape (signals, samples),\nunit: volts.</li>" in html
    assert "<p>Ours: no paper.</p>" in html
