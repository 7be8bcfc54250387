"""What people do with a portal, as methods. Things are named by their ids, and come as dicts."""

import base64
import json
import shutil
import struct
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from urllib.parse import unquote

from analysis.errors import InputError
from analysis.pipeline.reporting.out_folder import check_out_folder, write_out_folder
from analysis.pipeline.study_folder import list_files
from analysis.skipped import why_skipped
from analysis.wording import suggest
from mobi_portal.client.connection import ApiError, Connection
from mobi_portal.client.transfer import Progress, Transfer, upload_files

Json = dict[str, Any]
_OPEN_STATES = ("waiting", "running")
_LONGEST_POLL_S = 2.0


class Client(Connection):
    """A portal at `url`, used with `token`. They default to MOBI_URL and MOBI_TOKEN.

    `link` reads a published run. `get`, `list`, `post`, `patch`, `delete` and `download` take a
    path relative to /api/v1/, and so reach every route. A refusal raises `ApiError`.
    """

    def ensure_study(self, lab: str, name: str, *, description: str = "") -> Json:
        """The lab's study of this name, or the one that it contributes to; else a new one."""
        labs = [row["slug"] for row in self.list("labs")]
        if lab not in labs:
            raise InputError(f"You are not in a lab {lab!r}. {suggest(lab, labs)}")
        named = [*self.list("studies", name=name)]
        contributes = {
            share["study"]
            for share in self.list("shares")
            if share["lab"] == lab and share["role"] == "contributor"
        }
        found = [study for study in named if study["lab"] == lab] or [
            study for study in named if study["id"] in contributes
        ]
        if len(found) > 1:
            raise InputError(f"{lab} contributes to several studies named {name!r}. Use an id.")
        if found:
            return found[0]
        try:
            return self.post("studies", lab=lab, name=name, description=description)
        except ApiError as error:
            if not error.is_conflict:
                raise
            # Another client has made it meanwhile.
            return next(self.list("studies", lab=lab, name=name))

    def upload_folder(
        self,
        study: str,
        folder: str | Path,
        *,
        lab: str | None = None,
        on_progress: Progress | None = None,
    ) -> Transfer:
        """Upload what the study does not have yet. A contributor gives its own `lab`."""
        folder = Path(folder)
        files = {path: folder / path for path in list_files(folder) if not why_skipped(path)}
        if not files:
            raise InputError(
                f"{folder} holds no files to analyse. Give the folder with the recordings."
            )
        return self.upload_files(study, files, lab=lab, on_progress=on_progress)

    def upload_files(
        self,
        study: str,
        files: Mapping[str, Path],
        *,
        lab: str | None = None,
        on_progress: Progress | None = None,
    ) -> Transfer:
        """`files` maps paths within the study to files on this machine."""
        lab = lab or self.get(f"studies/{study}/layout")["lab"]
        return upload_files(self, study, files, lab=lab, on_progress=on_progress)

    def confirm_layout(
        self, study: str, *, pattern: str | None = None, lab: str | None = None
    ) -> Json:
        """Turn the uploaded files into recordings and tables, and import them."""
        choice = {"pattern": pattern, "lab": lab}
        given = {name: value for name, value in choice.items() if value is not None}
        return self.post(f"studies/{study}/layout", **given)

    def list_events(self, study: str) -> Sequence[Json]:
        """The study's families of events, with their fields."""
        return self.get(f"studies/{study}/events")["families"]

    def plan_run(
        self,
        study: str,
        recipe: str | Mapping[str, Any],
        *,
        changes: Json | None = None,
        picks: Json | None = None,
    ) -> Json:
        """What `start_run` would do. `designs` counts trials by participant and condition."""
        return self.post("plans", **_choose_run(study, recipe, changes, picks))

    def start_run(
        self,
        study: str,
        recipe: str | Mapping[str, Any],
        *,
        changes: Json | None = None,
        picks: Json | None = None,
    ) -> Json:
        """`recipe` is a name, an id or a document. `changes` is like {"cluster.sigma": 4}.

        `picks` names events in place of patterns, as in {"trials": [{"labels": ["T1", "T2"]}]}.
        """
        return self.post("runs", **_choose_run(study, recipe, changes, picks))

    def wait(
        self, run: str, *, timeout_s: float | None = None, on_progress: Progress | None = None
    ) -> Json:
        """Return the run once it has ended, in whatever state."""
        started, pause = time.monotonic(), 0.1
        while (found := self.get(f"runs/{run}"))["state"] in _OPEN_STATES:
            if on_progress:
                activity = found["held_up"] or found["state"]
                on_progress(found["steps"]["ended"], found["steps"]["total"], activity)
            if timeout_s is not None and time.monotonic() - started > timeout_s:
                raise TimeoutError(f"Run {run} is still {found['state']} after {timeout_s:g} s.")
            time.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_POLL_S)
        return found

    def read_findings(self, run: str) -> Any:
        """A row for each primary test of a run that has ended, as a pandas DataFrame."""
        import pandas as pd

        found = self.get(f"runs/{run}/findings")
        return pd.DataFrame(found["rows"], columns=found["columns"])

    def read_table(self, run: str, name: str, *, participant: str | None = None) -> Any:
        """A group table, or a participant's, as a pandas DataFrame.

        Where it has several parts, as one for each recording, `folder` and `item` tell them apart.
        """
        import pandas as pd

        if name == "findings" and not participant:
            return self.read_findings(run)
        whose = {"participant": participant} if participant else {"scope": "group"}
        results = [*self.list("results", run=run, kind="table", **whose)]
        parts = [result for result in results if result["name"] == name]
        if not parts:
            known = {result["name"] for result in results}
            raise InputError(f"The run has no such table {name!r}. {suggest(name, known)}")
        keys = [key for key in ("folder", "item") if len({part[key] for part in parts}) > 1]
        columns, rows = [], []
        for part in parts:
            content = self.get(f"results/{part['id']}/content")
            columns += content["columns"]
            rows += [{key: part[key] for key in keys} | row for row in content["rows"]]
        table = pd.DataFrame(rows, columns=[*dict.fromkeys([*columns, *keys])])
        # JSON has no infinity, so the portal sends it as text.
        for column in table.columns:
            texts = {value for value in table[column] if isinstance(value, str)}
            if texts and texts <= {"inf", "-inf"}:
                table[column] = table[column].astype(float)
        return table

    def describe_signals(self, recording: str, *, run: str | None = None) -> Json:
        """A recording's layers of signals, its events, and what is rejected or marked bad."""
        return self.get(f"recordings/{recording}/signals", **({"run": run} if run else {}))

    def read_window(
        self,
        recording: str,
        start_s: float,
        stop_s: float,
        *,
        layer: str = "recorded",
        run: str | None = None,
        channels: Sequence[int] = (),
        columns: int = 1000,
    ) -> Json:
        """Part of a layer. `minima` and `maxima` each have a list of values for every channel.

        `channels` are places in the layer's list of channels, counted from 0.
        """
        chosen = {"run": run, "channels": ",".join(map(str, channels))}
        window = self.get(
            f"recordings/{recording}/signals/window",
            start_s=start_s,
            stop_s=stop_s,
            layer=layer,
            columns=columns,
            **{name: value for name, value in chosen.items() if value},
        )
        row = struct.Struct(f"<{len(window['times_s'])}f")
        for name in ("minima", "maxima"):
            window[name] = [list(row.unpack(base64.b64decode(text))) for text in window[name]]
        return window

    def preview_withdrawal(
        self,
        study: str,
        participant: str,
        *,
        columns: Mapping[str, str | None] | None = None,
        spellings: Mapping[str, str] | None = None,
    ) -> Json:
        """What `withdraw` would erase, with the very rows under `table_rows`.

        By a table's name there, `columns` chooses the column that names participants, and
        `spellings` says what it calls this one if that is not their label.
        """
        return self.get(
            f"studies/{study}/withdrawal",
            participant=participant,
            columns=json.dumps(dict(columns or {})),
            spellings=json.dumps(dict(spellings or {})),
        )

    def withdraw(
        self,
        study: str,
        participant: str,
        *,
        columns: Mapping[str, str | None] | None = None,
        spellings: Mapping[str, str] | None = None,
    ) -> str | None:
        """Erase a participant for good. Give the same arguments as to `preview_withdrawal`.

        If tables may still hold their rows, it returns a text that names those. They can be more
        than the preview found, which searches only the beginning of a long table.
        """
        body = {
            "participant": participant,
            "columns": dict(columns or {}),
            "spellings": dict(spellings or {}),
        }
        answer = self.request("POST", f"studies/{study}/withdrawal", json=body)
        return unquote(answer.headers.get("Tables-In-Doubt", "")) or None

    def download_results(self, run: str, out: str | Path) -> None:
        """Write the run's results folder."""
        out = Path(out)
        check_out_folder(out)
        with TemporaryFile(dir=out) as file:
            self.download(f"runs/{run}/archive", file)
            with zipfile.ZipFile(file) as archive:

                def write(path: str, target: IO[bytes]) -> None:
                    with archive.open(path) as member:
                        shutil.copyfileobj(member, target)

                write_out_folder(out, archive.namelist(), write)


def _choose_run(study: str, recipe: Any, changes: Json | None, picks: Json | None) -> Json:
    # A portal of an earlier release would refuse even empty picks.
    chosen = {"study": study, "recipe": recipe, "changes": changes or {}}
    return chosen | ({"picks": picks} if picks else {})
