"""A portal whose recordings an earlier release imported goes on with today's import."""

import pytest

from mobi_portal.administration import administer
from mobi_portal.labs.models import User
from mobi_portal.studies.models import Study
from tests.analysis.recordings import builders, eeg_builders
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow


def test_a_run_imports_old_recordings_again_and_a_table_of_eeg_can_join_them(release, old_install):
    administer("mobi admin", ["migrate", "--verbosity", "0"])
    api, study = bench.Api(release.token), Study.objects.get(id=release.study)
    before = dict(study.recordings.values_list("main_file", "import_key"))

    run = api.post("runs", study=release.study, recipe={"stages": ["import"]})["id"]
    bench.work()
    assert api.get(f"runs/{run}")["state"] == "succeeded"
    used = set(study.runs.get(id=run).steps.values_list("step__key", flat=True))
    assert used == set(study.recordings.values_list("import_key", flat=True))
    assert used.isdisjoint(before.values())
    assert all(row.import_report["eeg"] for row in study.recordings.all())
    (tests,) = api.list("results", run=release.run, name="tests")
    assert api.get(f"results/{tests['id']}/content")["rows"]

    owner = User.objects.get(email=release.email)
    table = "\n".join(eeg_builders.unicorn_lines(builders.make_eeg())).encode()
    bench.upload(owner, study, "sub-99_task-rest_eeg.csv", table)
    bench.upload(owner, study, "sub-99_task-rest_video.mp4", b"a film")
    api.post(f"studies/{release.study}/layout")
    bench.work()
    report = study.recordings.get(participant="99").import_report
    assert (report["format"], report["eeg"]["duration_s"]) == ("Unicorn", 6)
    (problem,) = (problem for problem in report["problems"] if problem["level"] == "warning")
    assert "sub-99_task-rest_video.mp4" in problem["message"]
