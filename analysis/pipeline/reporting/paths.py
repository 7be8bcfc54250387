"""Where each file of a run's results lies in its results folder."""

from analysis.pipeline.context import INTERACTIVE
from analysis.pipeline.reporting.record import RunRecord
from analysis.pipeline.results import Kind


def locate_files(record: RunRecord) -> dict[str, tuple[str, str]]:
    """By path, the step's key and the file's name. Tables are joined, and so are not among them."""
    located: dict[str, tuple[str, str]] = {}
    for step, result in record.results():
        if result.kind is Kind.TABLE:
            continue
        folder = f"{step.spec.unit.folder}/{f'{result.name}/' if result.item else ''}"
        for file in (file for format, file in result.files.items() if format != INTERACTIVE):
            is_taken = folder + file in located
            located[f"{folder}{step.name}_{file}" if is_taken else folder + file] = step.key, file
    return located
