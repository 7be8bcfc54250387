"""Visiting the pages of the test world without a browser."""

import io
from html.parser import HTMLParser

import pandas as pd
from django.http import QueryDict
from django.test import Client

from mobi_portal.storage import store

_TYPES = {"i": "integer", "f": "number", "b": "boolean"}


def client_of(world, role):
    client = Client()
    if role in world.people:
        client.force_login(world.people[role])
    return client


def add_table(step, name, table):
    columns = [(column, _TYPES.get(table[column].dtype.kind, "text")) for column in table]
    content = table.to_csv(sep="\t", index=False).encode()
    store.save(step.locate(f"{name}.tsv"), io.BytesIO(content))
    files, position = {"tsv": f"{name}.tsv"}, 100 + step.results.count()
    return step.results.create(
        position=position, name=name, kind="table", title=name, files=files, columns=columns
    )


def add_clusters(world):
    """The world's stand-in stages make none."""
    place = {"cluster": [1], "x_mni": [1.0], "y_mni": [-80.0], "z_mni": [15.0]}
    clusters = {"name": "cuneus", "kind": "brain", "participants": 1, "components": 1}
    clusters |= {"kept": True, "is_roi": False, "roi": ""}
    members = {"participant": "01", "placement": "", "component": 0, "roi_frequency": 0.9}
    add_table(world.group_step.step, "clusters", pd.DataFrame(place | clusters))
    add_table(world.group_step.step, "cluster_members", pd.DataFrame(place | members))


class Page(HTMLParser):
    """A page's addresses, and what a browser would post from its fields as they stand."""

    def __init__(self, html):
        super().__init__()
        self.addresses, self.fields, self.tags = set(), QueryDict(mutable=True), []
        self._templates, self._open = 0, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.tags.append((tag, given))
        self._templates += tag == "template"
        self.addresses |= {given[key] for key in ("href", "src", "data-plot") if key in given}
        if self._templates:
            return
        if tag == "input" and "name" in given:
            if given.get("type") != "checkbox" or "checked" in given:
                self.fields.appendlist(given["name"], given.get("value", ""))
        elif tag in ("select", "textarea") and "name" in given:
            self._open = tag, given["name"]
            self.fields[given["name"]] = None if tag == "select" else ""
        elif tag == "option" and self._open:
            name = self._open[1]
            if self.fields[name] is None or "selected" in given:
                self.fields[name] = given.get("value", "")

    def handle_data(self, text):
        if self._open and self._open[0] == "textarea":
            self.fields[self._open[1]] += text.replace("\n", "\r\n")

    def handle_endtag(self, tag):
        self._templates -= tag == "template"
        if tag in ("select", "textarea"):
            self._open = None
