"""Warnings about the run as a whole, and about its settings."""

from analysis.pipeline.cures.cure import Cure

CURES = (
    Cure(
        "run-notice",
        "Results were erased",
        "A participant withdrew, so the results that drew on their data are gone.",
        "Start the run again to compute the results without them.",
        page="security",
    ),
    Cure(
        "unplanned",
        "The study lacks what the recipe needs",
        "Nothing was computed after the import.",
        "Supply what the warning names, or change the setting that asks for it, and start the run "
        "again.",
        page="recipes",
    ),
    Cure(
        "failed-step",
        "A step of the group failed",
        "Its results are missing, and so are those of the steps that need them.",
        "Read the step's error and its log. Correct the cause that it names, and retry the run.",
        page="recipes",
    ),
    Cure(
        "identical-recordings",
        "The same EEG was uploaded more than once",
        "Copies count as independent data, so tests overstate the evidence or compare a recording "
        "with itself.",
        "Replace or remove the copies, and start the run again.",
        page="preparing-data",
    ),
    Cure(
        "unknown-channel",
        "A setting names a channel that no recording has",
        "Nothing is measured at that channel.",
        "Correct the name in the setting, or rename the channel at the import.",
        page="preparing-data",
        overrides=("rename_channels",),
    ),
    Cure(
        "left-out",
        "Left out of the run",
        "The results rest on fewer recordings or participants than the study has.",
        "Read the reason. If you did not mean to leave them out, correct its cause and run again.",
        page="recipes",
    ),
    Cure(
        "doubtful-setting",
        "A setting may not fit the recordings",
        "The stage runs, but may measure something other than you meant.",
        "Compare the setting with the events and channels in the import reports, and correct it "
        "if they disagree.",
        page="recipes",
    ),
    Cure(
        "layout",
        "Some files are not used",
        "A recording or table among these files is missing from the results.",
        "Open the study's layout, which gives the reason for each file. Rename the files, or give "
        "a pattern for their names.",
        page="preparing-data",
    ),
    Cure(
        "unconfirmed-files",
        "Uploaded files were not confirmed",
        "The run used the study as it was before these files came.",
        "Confirm the study's layout, and start the run again.",
        page="preparing-data",
    ),
    Cure(
        "skipped-stage",
        "A stage was skipped",
        "The study lacks what the stage works on, so its results are absent.",
        "Nothing needs doing unless you want those results. In that case, supply what the warning "
        "names.",
        page="recipes",
    ),
    Cure(
        "imported-ica",
        "The uploaded ICA is used",
        "The stages that prepare data for an ICA change nothing, so the results rest on your own "
        "cleaning.",
        "Nothing needs doing. To have the portal clean and decompose the data, choose another "
        "method.",
        page="other-tools",
        settings=("ica.method",),
    ),
    Cure(
        "withheld",
        "Some results are not shown to you",
        "You see the group's tests, but not results that could reveal one participant's values.",
        "Ask the study's lab for access to the participants' results.",
        page="security",
    ),
    Cure(
        "not-drawn",
        "Some figures were not drawn",
        "Only figures are missing. The tables hold every value.",
        "Read the tables, or narrow the analysis to the part that you want drawn.",
        page="statistics",
    ),
    Cure(
        "other",
        "Something needs a look",
        "The warning's own text says what was found. It has no kind, as with some warnings that "
        "release 0.1.0 stored.",
        "Follow its text. Running the recipe again gives each warning its kind and cure.",
        page="recipes",
    ),
)
