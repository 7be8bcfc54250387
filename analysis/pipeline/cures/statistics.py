"""Warnings about tests, and about the tables that they read."""

from analysis.pipeline.cures.cure import Cure

CURES = (
    Cure(
        "small-sample",
        "Too few participants to reach significance",
        "The test cannot give a p-value below its threshold, however large the effect. A result "
        "that is not significant says nothing here.",
        "Add participants. If the source is a cluster, fewer clusters or a higher limit on "
        "residual variance bring more people into it.",
        page="statistics",
        settings=("cluster.n_clusters", "cluster.max_residual_variance"),
    ),
    Cure(
        "suspect-result",
        "Movement artifact could explain a primary result",
        "The difference between conditions may come from the moving cap and cables, and not from "
        "the brain.",
        "Look at the figures of the movement artifact. Try another method of removal, or compare "
        "conditions with the same movement. Report the result as suspect until it survives that.",
        page="movement-artifact",
        settings=("motion_artifact.method",),
    ),
    Cure(
        "dependent-values",
        "The tested values are not independent",
        "The test gives false positives more often than its p-value says.",
        "Do not report this p-value as evidence. Use a repeated-measures ANOVA or a paired test, "
        "which allow for several values of one participant.",
        page="statistics",
        settings=("test",),
    ),
    Cure(
        "too-few-participants",
        "Too few participants are in the chosen group",
        "No test can be run on this group.",
        "Check the goal's place in the maze, or choose another group.",
        page="landmark-navigation",
        settings=("navigation.group",),
    ),
    Cure(
        "nothing-measured",
        "There was nothing to measure",
        "The stage found no source or no trials, so its figures and tests are missing.",
        "Read the table of exclusions to see where the data was lost. Then check the settings "
        "that choose the channels, clusters and trials.",
        page="recipes",
    ),
    Cure(
        "not-tested",
        "A test could not be run",
        "The test is missing from the results. That is not evidence of no effect.",
        "Read the reason. Most often too few participants have every condition, so add "
        "participants or test fewer conditions.",
        page="statistics",
    ),
    Cure(
        "no-comparison",
        "There are no conditions to compare",
        "The measures are given, but no difference is tested.",
        "Define at least two conditions that the same people took part in, or test a difference "
        "between groups of people.",
        page="condition-spectra",
        settings=("spectra.condition", "blocks.condition"),
    ),
    Cure(
        "no-primary-test",
        "No test is marked as primary",
        "This stage adds nothing to the findings, although its tests were run.",
        "Compare the setting with the columns analysis, source and effect of the stage's tests, "
        "and correct it.",
        page="statistics",
        settings=("primary",),
    ),
    Cure(
        "split-placements",
        "Conditions come from different cap placements",
        "A difference between conditions also holds the difference between two decompositions and "
        "two fittings of the cap.",
        "If the cap stayed on, give those recordings one placement. Otherwise, report this as a "
        "limit of the design.",
        page="preparing-data",
    ),
    Cure(
        "factors-not-crossed",
        "The factors are not crossed",
        "Some combinations of levels never occur, so the full design mixes the factors' effects.",
        "Keep only conditions that are crossed, or test one factor at a time.",
        page="statistics",
        settings=("within", "trials.only", "spectra.only"),
    ),
    Cure(
        "factor-between-people",
        "A factor differs only between people",
        "The full design leaves this factor out.",
        "Make the factor a column of the participants table, and name it as a factor between "
        "people.",
        page="statistics",
        settings=("between",),
    ),
    Cure(
        "group-of-one",
        "A group has one participant",
        "That person weighs as much as a whole group in the full design.",
        "Check the spelling in the participants table, or empty that cell.",
        page="statistics",
        settings=("between",),
    ),
    Cure(
        "coherence-between-people",
        "Coherence is compared between people",
        "Fewer trials give a higher coherence, so a group with fewer trials can seem more "
        "coherent.",
        "Check in the table ersp_trials that the number of trials does not go with a group or "
        "covariate.",
        page="event-ersp",
        settings=("between", "covariates"),
    ),
    Cure(
        "missing-cells",
        "Some participants lack a condition",
        "An ANOVA leaves out everyone who lacks a cell, so it rests on fewer people.",
        "Look at the table of missing cells. Supply the values, drop the sparse condition, or use "
        "a mixed model, which keeps those people.",
        page="statistics",
        settings=("test", "filters"),
    ),
    Cure(
        "no-participant-column",
        "The table does not say whose each row is",
        "Each row counts as one person. If a person has several rows, the test overstates the "
        "evidence.",
        "Add a column named participant, or name the column that identifies people.",
        page="statistics",
        settings=("participant",),
    ),
    Cure(
        "table-not-pooled",
        "A lab's table was not pooled",
        "That lab's rows are missing from the tests.",
        "Give both tables a column named participant.",
        page="preparing-data",
    ),
    Cure(
        "table-reading",
        "A table needed interpreting",
        "Some cells or rows were skipped, or read in a way that you should confirm.",
        "Compare the warning with the table. If it was misread, correct the table and upload it "
        "again.",
        page="preparing-data",
    ),
    Cure(
        "doubled-blocks",
        "Several blocks have the same name",
        "The ANOVAs by block average those blocks, so a change between them is hidden.",
        "Number the runs apart, or name the tasks that are not blocks of the experiment.",
        page="spatial-theta",
        settings=("walking_intervals.free_tasks",),
    ),
)
