"""`mobi analyze`, run again: quick if nothing has changed, and never stale."""

import os
import re
import shutil
import subprocess
import sys
import threading
from functools import cache, partial
from pathlib import Path
from unittest import mock

import pytest
from click.testing import CliRunner

from analysis.pipeline.execution import StepError
from analysis.pipeline.local import analyze, receipt
from mobi_portal.cli import main
from tests.analysis.recordings.builders import write_brainvision
from tests.in_process import InProcessExecutor

_COMMAND = ["analyze", "study", "--recipe=recipe.yaml", "--overrides=overrides.yaml", "--jobs=1"]
_COMMAND += ["--out=study/results", "--cache-dir=cache"]
_RECIPE = """
stages:
  - stage: statistics
    settings: {table: scores, value: score, within: [task], n_permutations: 100}
"""
_RESULTS = Path("study/results")


def run(*more):
    """What the command said, and whether it went the long way."""
    with (
        mock.patch("analysis.pipeline.execution.Executor", return_value=InProcessExecutor()),
        mock.patch.object(analyze, "write_out_folder", wraps=analyze.write_out_folder) as write,
    ):
        return CliRunner().invoke(main, [*_COMMAND, *more]), write.called


def read_results():
    return {path: path.read_bytes() for path in _RESULTS.rglob("*") if path.is_file()}


def edit_unseen(name):
    """With its size and its date as they were."""
    path, before = Path(name), Path(name).stat()
    path.write_bytes(path.read_bytes().replace(b"1", b"2", 1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def preceded(owner, name, change):
    """Makes the change in the middle of a run, just before that function is called."""
    function = getattr(owner, name)

    def changed(*arguments):
        change()
        return function(*arguments)

    return mock.patch.object(owner, name, changed)


@pytest.fixture
def first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    rows = [f"{n}\t{task}\t{n * len(task) % 7}" for n in range(3, 9) for task in ("sit", "walk")]
    Path("study/scores.tsv").write_text("\n".join(["participant\ttask\tscore", *rows]))
    Path("recipe.yaml").write_text(_RECIPE)
    Path("overrides.yaml").write_text("{}")
    said, _ = run()
    assert said.exit_code == 0, said.output
    return said


def test_an_unchanged_rerun_says_the_same_without_importing_the_science(first):
    command = [sys.executable, "-X", "importtime", "-m", "mobi_portal.cli", *_COMMAND]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUTF8": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout == first.stdout.replace("1 computed, 0 reused", "0 computed, 1 reused")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "scipy", "mne", "matplotlib", "django"}


def test_a_damaged_results_folder_is_written_again(first):
    fresh = read_results()
    for damage in (
        lambda: edit_unseen(_RESULTS / "group/tests.tsv"),
        (_RESULTS / "provenance.json").unlink,
        (_RESULTS / "methods.md").unlink,
        lambda: shutil.rmtree(_RESULTS),
    ):
        damage()
        assert run()[0].exit_code == 0
        assert read_results() == fresh


def test_every_change_of_the_request_is_seen(first, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    for change in (
        lambda: edit_unseen("study/scores.tsv"),
        lambda: Path("study/other.tsv").write_text("participant\tage\n3\t30\n"),
        lambda: Path("recipe.yaml").write_text(f"{_RECIPE}seed: 1"),
        lambda: Path("overrides.yaml").write_text("{ }"),
        Path("mobi_portal-9.0.dist-info").mkdir,
        lambda: [shutil.rmtree(step) for step in Path("cache").iterdir() if step.is_dir()],
    ):
        assert not run()[1]
        change()
        assert run()[1]
    for option in "--redo=statistics", "--out=elsewhere", "--set=seed=2":
        assert run(option)[1]
    assert run()[1]


def test_an_interrupted_run_leaves_nothing_that_is_trusted(first):
    fresh = read_results()
    with mock.patch.object(analyze.shutil, "copyfileobj", side_effect=KeyboardInterrupt):
        assert run("--set=seed=2")[0].exit_code == 1
    run()
    assert read_results() == fresh
    (kept,) = Path("cache").glob("*.receipt.json")
    kept.write_bytes(kept.read_bytes()[:-9])
    assert run()[1]


def test_an_edit_is_seen_on_a_disk_that_reports_it_late(first, monkeypatch):
    monkeypatch.setattr(receipt, "stamp_file", cache(receipt.stamp_file))
    assert not run()[1]
    edit_unseen("study/scores.tsv")
    assert "1 computed" in run()[0].stdout


def test_results_that_were_moved_behind_a_link_are_written_again(first):
    Path("latest").symlink_to("draft")
    Path("draft").mkdir()
    run("--out=latest")
    Path("draft").rename("paper")
    Path("latest").unlink()
    Path("latest").symlink_to("paper")
    run("--out=draft")
    assert Path("draft/report.html").exists()


def test_a_study_that_was_another_during_the_run_leaves_no_receipt(first):
    fresh = read_results()
    shutil.copytree("study", "other")
    edit_unseen("other/scores.tsv")

    def swap():
        for old, new in ("study", "aside"), ("other", "study"), ("aside", "other"):
            Path(old).rename(new)

    with preceded(analyze, "check_out_folder", swap):
        run("--out=elsewhere")
    swap()
    run("--out=elsewhere")
    assert Path("elsewhere/group/tests.tsv").read_bytes() == fresh[_RESULTS / "group/tests.tsv"]


def test_a_file_that_is_edited_during_the_run_is_not_taken_for_what_it_was(first):
    table, tests = Path("study/scores.tsv"), _RESULTS / "group/tests.tsv"
    content, fresh = table.read_bytes(), tests.read_bytes()
    with preceded(InProcessExecutor, "run", partial(edit_unseen, table)):
        said, _ = run("--redo=statistics")
    table.write_bytes(content)
    with preceded(InProcessExecutor, "run", table.touch):
        run()
    assert tests.read_bytes() == fresh
    assert said.exit_code == 1
    assert "scores.tsv changed during the run" in said.stderr


def test_two_runs_at_once_do_not_mix_their_results(first):
    fresh, copy = read_results(), shutil.copyfileobj
    start = partial(analyze.analyze_folder, "study", "recipe.yaml", out=_RESULTS, cache_dir="cache")
    second = threading.Thread(target=start, kwargs={"executor": InProcessExecutor()})

    def let_the_second_overtake(source, target):
        if target.name.endswith("tests.tsv.part") and second.ident is None:
            second.start()
            second.join(0.5)
        copy(source, target)

    with mock.patch.object(shutil, "copyfileobj", let_the_second_overtake):
        start(changes={"seed": 2}, executor=InProcessExecutor())
    second.join()
    assert read_results() == fresh


def test_a_partial_run_is_repeated_with_its_warnings_and_exit_code(first):
    write_brainvision(Path("study/sub-01_task-sit_eeg.vhdr"))
    Path("study/sub-02_task-sit_eeg.edf").write_bytes(b"cut off")
    Path("recipe.yaml").write_text("stages: [import]")
    (said, _), (again, went_long) = run(), run()
    assert (said.exit_code, again.exit_code, went_long) == (3, 3, False)
    assert "sub-02" in again.stderr
    assert again.stderr == re.sub(r"(?m)^\d+/\d+ steps.*\n", "", said.stderr)


def test_a_failed_step_is_tried_again(first):
    with mock.patch.object(InProcessExecutor, "run", side_effect=StepError("The disk is full.")):
        assert run("--redo=statistics")[0].exit_code == 1
    assert run()[0].stdout == first.stdout
