"""Wavelet power against walking speed, in each person and in a mixed model."""

import pandas as pd

from analysis.figures.spatial_theta import plot_power_by_speed
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import VERDICT
from analysis.pipeline.inputs.designs import (
    DesignCollector,
    DesignSettings,
    check_design,
    describe_design,
    supply_design,
)
from analysis.pipeline.inputs.subjects import Subject
from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.statistics import fit_mixed_model
from analysis.statistics.lines import Line, fit_line


class ThetaSpeedSettings(DesignSettings):
    random_slopes: bool = setting(
        True,
        "Let the effect of speed differ between participants. Without, p is too small if it does.",
        source="our choice",
    )


def _run(step: StepContext, settings: ThetaSpeedSettings) -> None:
    power, tests = read_made(step, "walking_power"), DesignCollector(step, settings)
    keys = ["participant", "day", "span"]
    lines = {
        key: fit_line(rows["speed_m_s"], rows["power_db"]) for key, rows in power.groupby(keys)
    }
    slopes = pd.DataFrame(
        dict(zip(keys, key, strict=True)) | _describe(line) for key, line in lines.items()
    )
    step.save_table("power_speed_slopes", slopes)
    for (day, span), rows in power.groupby(["day", "span"]):
        subject = Subject(
            measure="wavelet power at the electrode",
            place=f"(day {day}, by {span})",
            unit="dB",
            figure=("power_by_speed", ""),
            names={"speed_m_s": "walking speed"},
            units={"speed_m_s": "m/s"},
        )
        tests.declare(f"power by speed, per {span}", f"electrode, day {day}", subject)
        with tests.attempt(f"power by speed, per {span}", f"electrode, day {day}") as add:
            model = fit_mixed_model(
                rows,
                value="power_db",
                participant="participant",
                covariates=["speed_m_s"],
                random_slopes=settings.random_slopes,
            )
            add(model)
    subjects = (
        Subject(
            measure=f"the slope of wavelet power over walking speed (by {span})",
            unit="dB per m/s",
            figure=("power_by_speed", ""),
            label=span,
        )
        for span in slopes["span"].unique()
    )
    tests.declare("slope of power by speed", "electrode", *subjects)
    tests.add_design(
        slopes,
        "slope_db_per_m_s",
        analysis="slope of power by speed",
        source="electrode",
        factors=["day"] if slopes["day"].nunique() > 1 else [],
        each="span",
    )
    tests.save()
    shown = {(who, day): line for (who, day, span), line in lines.items() if span == "interval"}
    if shown:
        step.save_figure(
            "power_by_speed",
            plot_power_by_speed(power[power["span"] == "interval"], shown),
            caption="Each point is a walking interval. Lines have their 95% confidence band.",
        )


def _describe(line: Line) -> dict[str, float]:
    return {
        "slope_db_per_m_s": line.slope,
        "slope_se_db_per_m_s": line.slope_se,
        "intercept_db": line.intercept,
        "r": line.r,
        "p": line.p,
        "n": line.n,
    }


STAGE = Stage(
    name="theta_speed",
    title="Power and walking speed",
    topic=Topic.SPEED,
    scope=Scope.GROUP,
    version=2,
    settings=ThetaSpeedSettings,
    run=_run,
    needs=("walking_power",),
    uses=(VERDICT,),
    makes=(
        Output("power_by_speed", Kind.FIGURE, "Power against walking speed"),
        Output("power_speed_slopes", Kind.TABLE, "Each participant's power against speed"),
        TESTS,
    ),
    methods=lambda settings, summaries: (
        "For each day, log power was regressed on mean speed over walking intervals, and over "
        "their single seconds: in each participant, and in a linear mixed model with random "
        f"intercepts{' and slopes' if settings.random_slopes else ''}, "
        "tested by the likelihood ratio." + describe_design(settings, summaries)
    ),
    seeded=True,
    quick=True,
    check=check_design,
    supply=supply_design,
)
