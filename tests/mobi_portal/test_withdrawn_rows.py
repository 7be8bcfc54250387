"""Which rows of a table a withdrawal takes, and what is left of the table."""

import datetime
import io
import json
import tracemalloc

import openpyxl
import pytest
from django.test import Client
from openpyxl.comments import Comment

from mobi_portal.studies.layout import confirm_layout
from tests.frontend.visits import Page, client_of
from tests.mobi_portal import bench
from tests.mobi_portal.test_operations import admin
from tests.mobi_portal.test_withdrawal import traces

pytestmark = pytest.mark.slow

CODES = b"id,vp_code,answer\n1,02,of-two\n2,01,of-one\n3,03,of-three\n"


class Lab:
    """A study whose files are named like P01_walk.edf, and its owner."""

    def __init__(self):
        self.owner = bench.make_person("owner@example.org", "alpha")
        self.api, self.study = bench.api_as(self.owner), bench.make_study(self.owner)
        self.route = f"studies/{self.study.id}/withdrawal"
        for label in ("01", "02", "03"):
            self.upload(f"P{label}_walk.edf", f"signal-{label}".encode())
        pattern = "P{participant}_{task}.edf"
        confirm_layout(caller=bench.Caller(self.owner), study=self.study, pattern=pattern)

    def upload(self, path, content):
        bench.upload(self.owner, self.study, path, content)

    def preview(self, **choices):
        query = {name: json.dumps(value) for name, value in choices.items()}
        return self.api.get(self.route, participant="01", **query)

    def withdraw(self, **choices):
        self.api.post(self.route, participant="01", **choices)

    def read(self, path):
        (file,) = self.api.list("files", path=path)
        return self.api.send("GET", f"files/{file['id']}/content").body


@pytest.fixture
def lab(executor):
    return Lab()


def test_a_running_number_is_not_taken_for_the_participant_and_the_owner_chooses(lab):
    lab.upload("codes.csv", CODES)
    found = lab.preview()
    assert (found["tables"], found["unreadable_tables"]) == ([], ["codes.csv"])
    assert next(iter(found["table_rows"][0]["candidates"])) == "vp_code"
    lab.withdraw()
    assert lab.read("codes.csv") == CODES
    assert lab.api.list("audit-events", action="table.check")

    columns = {"codes.csv": "VP_code"}
    (table,) = lab.preview(columns=columns)["table_rows"]
    assert table["rows"] == [{"line": 3, "cells": ["2", "01", "of-one"]}]
    lab.withdraw(columns=columns)
    assert lab.read("codes.csv") == b"id,vp_code,answer\n1,02,of-two\n3,03,of-three\n"


# Each table's text, with * at the start of the lines that must go, and whether it needs a look.
TABLES = {
    "pattern": ("participant,a\n*P01,x\n*p-01,x\nP02,y\nP010,z\nP11,z\n", False),
    "spreadsheet": ('Subject;a\n*1;0,5\n*1.0;1\n*="01";1\n*SUB-01;1\n2;01\n', False),
    "telling id": ("id\ta\n*sub-01\tx\nsub-02\ty\n", False),
    "id beside participant": ("id,participant,a\n1,02,x\n*2,01,y\n", False),
    "title and sep": ("sep=;\nMoods of 2024\n\nsubject;a;b\n*01;x;y\n02;y;z\n", False),
    "cell with a line break": ('subject,a,b\n*01,"x\n*y",1\n02,"z\n01",2\n', False),
    "inch mark": ('subject\ta\n02\t"tall\n*01\t5\n03\t6\n', False),
    "absent": ("subject,session\n02,01\n03,1\n", False),
    "lone id": ("id,a\n1,x\n2,y\n", True),
    "other letters": ("subject,a\nVP01,x\nVP02,y\n", True),
    "lookalike": ("subject,a\n*01,x\nC01,y\n0.1,z\n", True),
    "pseudonyms": ("subject,a\nAB,x\nCD,y\n", True),
    "two that differ": ("subject,participant\n01,02\n02,01\n", True),
    "numbered subjects": ("subject,code\n1,02\n2,01\n", True),
    "numbered, and only others": ("subject,code\n1,P02\n2,P03\n", True),
    "numbered sessions": ("subject,session\n*1,02\n2,02\n", False),
    "row names of R": ("subject,a\n1,02,x\n2,01,y\n", True),
    "second header": ("subject,a\n02,x\na,subject\n1,03\n", True),
    "named once": ("subject,a\n*01,x\n,y\n02,z\n", True),
    "partner": ("subject,with\n*01,P02\n02,walked with P01\n", True),
    "quote over rows": ('subject,a\n01,"x\n02,y"\n03,z\n', True),
    "open quote": ('subject,a\n01,"x\n02,y\n', True),
}


def test_only_rows_that_are_surely_theirs_go_and_any_doubt_is_listed(lab):
    for name, (text, _) in TABLES.items():
        lab.upload(f"{name}.csv", text.replace("*", "").encode())
    listed = lab.preview()["unreadable_tables"]
    lab.withdraw()
    found = {name: (lab.read(f"{name}.csv").decode(), f"{name}.csv" in listed) for name in TABLES}
    assert found == {
        name: ("".join(line for line in text.splitlines(True) if line[0] != "*"), needs_a_look)
        for name, (text, needs_a_look) in TABLES.items()
    }


def test_a_number_before_the_label_in_file_names_makes_no_spelling_of_it(lab):
    lab.upload("day_1_01.edf", b"signal")
    lab.api.post(f"studies/{lab.study.id}/layout", pattern="day_1_{participant}.edf")
    lab.upload("moods.csv", b"subject,mood\n01,x\n11,y\n")
    lab.withdraw()
    assert lab.read("moods.csv") == b"subject,mood\n11,y\n"


def test_a_mistyped_pattern_loses_no_overrides_and_a_withdrawal_erases_them(lab):
    def confirm(pattern):
        lab.api.post(f"studies/{lab.study.id}/layout", pattern=pattern)
        return [(row["overrides"], row["placement"]) for row in lab.api.list("recordings")]

    marked = [({"bad_channels": [f"marked-{label}"]}, f"cap{label}") for label in "123"]
    for row, (overrides, placement) in zip(lab.api.list("recordings"), marked, strict=True):
        lab.api.patch(f"recordings/{row['id']}", overrides=overrides, placement=placement)
    assert confirm("Q{participant}_{task}.edf") == confirm("R{participant}_{task}.edf") == []
    lab.upload("P02_walk.edf", b"a whole copy")
    assert traces("marked-1")
    lab.withdraw()
    assert not traces("marked-1")
    assert confirm("P{participant}_{task}.edf") == marked[1:]

    # What a person has cleared since does not come back.
    lab.api.patch(f"recordings/{lab.api.list('recordings')[0]['id']}", overrides={}, placement="")
    confirm("Q{participant}_{task}.edf")
    assert confirm("P{participant}_{task}.edf") == [({}, ""), marked[2]]


def test_everyone_elses_bytes_stay_as_they_are(lab):
    lines = ["Participant;Größe (cm);Code;Note", "02;1,50;007;NA", '03;;1e3;"=1+1; é"', ""]
    forms = [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]
    for encoding, end in forms:
        text = end.join([*lines[:2], "01;1,80;008;süß", *lines[2:]])
        lab.upload(f"{encoding}.csv", text.encode(encoding))
    assert {table["rows"][0]["cells"][3] for table in lab.preview()["table_rows"]} == {"süß"}
    lab.withdraw()
    for encoding, end in forms:
        assert lab.read(f"{encoding}.csv") == end.join(lines).encode(encoding)


def test_a_workbook_loses_their_rows_on_hidden_sheets_too_and_keeps_the_rest(lab):
    day = datetime.datetime(2024, 2, 1, 9, 30)
    kept = {
        "Ages": [("participant", "code", "when", "ok"), ("02", "007", day, True)],
        "Names": [("subject", "name"), ("P02", "=Bea"), (3, 0.125)],
        "Rooms": [("room", "seats"), ("A", 1)],
    }
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, (header, *rows) in kept.items():
        sheet = book.create_sheet(title)
        for row in (header, *([("P01", "of-one")] if title != "Rooms" else []), *rows):
            sheet.append(row)
    names = book["Names"]
    names.sheet_state, names["B3"].data_type, names["A4"].number_format = "veryHidden", "s", "00"
    names["B2"].comment, names["B3"].comment = Comment("of-one", "A"), Comment("of-two", "A")
    book.save(content := io.BytesIO())
    lab.upload("people.xlsx", content.getvalue())

    found = {table["name"]: table["n_rows"] for table in lab.preview()["table_rows"]}
    assert found == {"people.xlsx [Ages]": 1, "people.xlsx [Names]": 1, "people.xlsx [Rooms]": 0}
    lab.withdraw()
    book = openpyxl.load_workbook(io.BytesIO(lab.read("people.xlsx")))
    assert {sheet.title: list(sheet.values) for sheet in book} == kept
    names = book["Names"]
    assert (names.sheet_state, names["B2"].data_type) == ("veryHidden", "s")
    assert names["A3"].number_format == "00"
    assert [cell.comment.text for row in names for cell in row if cell.comment] == ["of-two"]


def test_an_owner_can_say_what_a_table_calls_them_and_a_restore_repeats_it(lab, tmp_path):
    lab.upload("names.csv", b"name,id\nAda Lovelace,2\nBea,1\n")
    lab.upload("rooms.csv", b"subject,room\n01,kept\n")
    admin("backup", tmp_path / "backup")
    lab.withdraw(
        columns={"names.csv": "name", "rooms.csv": None}, spellings={"names.csv": "ada lovelace"}
    )
    admin("restore", tmp_path / "backup", "--replace")
    assert lab.read("names.csv") == b"name,id\nBea,1\n"
    assert lab.read("rooms.csv") == b"subject,room\n01,kept\n"
    assert traces("ovelace") == []


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"columns": {"codes.csv": "vp_cod"}}, "vp_code"),
        ({"columns": {"code.csv": "vp_code"}}, "codes.csv"),
        ({"spellings": {"codes.csv": "01"}}, "choose the column"),
    ],
)
def test_a_choice_that_fits_nothing_stops_the_withdrawal(lab, choices, message):
    lab.upload("codes.csv", CODES)
    answer = lab.api.send("POST", lab.route, {"participant": "01", **choices})
    assert (answer.status_code, message in answer.json()["detail"]) == (400, True)
    assert traces("signal-01")


def test_a_contributor_can_neither_see_nor_choose_rows_of_the_studys_lab(world):
    bench.upload(world.people["owner"], world.study, "codes.csv", CODES)
    api, route = world.api("contributor"), f"studies/{world.study.id}/withdrawal"
    assert b"codes" not in api.send("GET", route, participant="beta+01").body
    choices = {"columns": {"codes.csv": "id"}, "spellings": {"codes.csv": "1"}}
    assert api.send("POST", route, {"participant": "beta+01", **choices}).status_code == 400
    api.post(route, participant="beta+01")
    assert world.api("owner").list("audit-events", search="codes.csv beta+01")
    assert traces("of-two")


def test_the_preview_of_long_tables_is_bounded_and_the_withdrawal_reads_on(lab):
    others = b"participant,note\n" + (b"02," + b"x" * 996 + b"\n") * 17_000
    lab.upload("trials.csv", others + b"01,last\nC01,other\n")
    lab.upload("markers.csv", b"t,x,y\n" + b"0.01,1.234,5.678\n" * 1_000_000)
    lab.upload("one line.csv", b"x" * 17_000_000)
    tracemalloc.start()
    try:
        found = lab.preview()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12_000_000
    assert found["tables"] == ["trials.csv"]
    assert found["unreadable_tables"] == ["markers.csv", "one line.csv"]
    assert found["table_rows"][-1]["searched_to"] < 17_000
    browser = Client()
    browser.force_login(lab.owner)
    confirmed = {"action": "withdraw", "confirmation": "01"}
    answer = browser.post(f"/{lab.route}?participant=01", confirmed, follow=True)
    assert "may still hold rows of 01: markers.csv, one line.csv, trials.csv." in answer.text
    assert lab.read("trials.csv") == others + b"C01,other\n"
    assert lab.api.list("audit-events", action="table.check", search="trials.csv")


def test_the_page_shows_the_rows_of_the_chosen_column_and_erases_just_those(world):
    bench.upload(world.people["owner"], world.study, "codes.csv", CODES)
    browser, address = client_of(world, "owner"), f"/studies/{world.study.id}/withdrawal"
    page = browser.get(address, {"participant": "01"}).text
    assert "of-one" not in page
    fields = Page(page).fields
    fields["column:codes.csv"] = "vp_code"
    address += f"?{fields.urlencode()}"
    assert [text in browser.get(address).text for text in ("of-one", "of-two")] == [True, False]
    browser.post(address, {"action": "withdraw", "confirmation": "01"})
    assert [bool(traces(text)) for text in ("of-one", "of-two")] == [False, True]
