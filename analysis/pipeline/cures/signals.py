"""Warnings about cleaning, trials, spectra and evoked responses."""

from analysis.pipeline.cures.cure import Cure

CURES = (
    Cure(
        "unbalanced-rejection",
        "Conditions lose unequal shares of their data",
        "A difference between conditions may come from what was rejected.",
        "Run again with less rejection, or with the same share taken from each condition, and see "
        "whether the result holds.",
        page="cleaning",
        settings=("segments.balance", "segments.by_recording", "epochs.fraction"),
    ),
    Cure(
        "many-bad-channels",
        "Many channels are bad",
        "Much of the scalp is interpolated, so maps are blurred and there are fewer components.",
        "Look at the figure of channel quality. Leave the participant out if the cap had poor "
        "contact.",
        page="cleaning",
        settings=("clean.max_bad_share",),
    ),
    Cure(
        "interpolated-channel",
        "An analysed channel was interpolated",
        "What is measured there comes from the neighbouring electrodes.",
        "Choose a channel that is good in everyone, or check that the result holds without these "
        "participants.",
        page="cleaning",
        settings=("channels",),
    ),
    Cure(
        "few-trials",
        "Many trials were dropped",
        "The averages are noisier, and the trials that are left may not be typical.",
        "Read the reasons in the table of trials. Check the events and the limits on a trial's "
        "duration.",
        page="event-ersp",
        settings=("trials.events", "trials.max_duration_s"),
    ),
    Cure(
        "table-numbers-other-trials",
        "A table does not number the same trials as the events",
        "Rows are matched to trials by their number, so trials may be in the wrong conditions. "
        "They are right if the recording or the table only ends early.",
        "Start a trial at every event that the table has a row for, and number the rows from 1 "
        "in each recording. Then leave out unwanted trials by their level.",
        page="preparing-data",
        settings=("trials.events", "trials.only"),
    ),
    Cure(
        "few-cycles",
        "Many gait cycles were dropped",
        "The averages are noisier, and the cycles that are left may not be typical.",
        "Reject a smaller share of the recording as noisy segments.",
        page="gait-ersp",
        settings=("segments.fraction",),
    ),
    Cure(
        "no-spectrum",
        "Too little good data for a spectrum",
        "The participant is missing from the spectra and their tests.",
        "Read the table of exclusions. Check the conditions, and the least duration that one must "
        "have.",
        page="condition-spectra",
        settings=("spectra.min_duration_s",),
    ),
    Cure(
        "misleading-baseline",
        "The baseline can reverse effects",
        "An effect in one part of the trial appears with the opposite sign in the other parts.",
        "Set the baseline to auto, or do not normalize single trials.",
        page="event-ersp",
        settings=("baseline", "ersp.normalize_trials"),
    ),
    Cure(
        "inseparable-responses",
        "Overlapping responses cannot be separated",
        "Their estimated waveforms are mostly noise, and can mirror each other.",
        "Shorten the windows, or drop a term that always follows another at the same delay.",
        page="event-erp",
        settings=("erp.overlap", "erp.covariates"),
    ),
    Cure(
        "recorded-reference-lost",
        "The recorded reference cannot be restored",
        "These ERPs have an average reference, so they differ in size and shape from those that "
        "you asked for.",
        "Choose the average, or named channels, as the reference for everyone.",
        page="event-erp",
        settings=("erp.reference",),
    ),
    Cure(
        "highpass-distorts-erp",
        "A high-pass filter distorts the ERP",
        "Slow potentials such as the P300 shrink, and false peaks appear beside them.",
        "Lower the filter's edge. If the recording came filtered, upload the unfiltered one.",
        page="event-erp",
        settings=("clean.highpass_hz",),
    ),
    Cure(
        "average-of-few",
        "The average reference rests on few channels",
        "It cancels much of a broad potential, so effects look smaller than they are.",
        "Use the recorded reference, or the mastoids.",
        page="event-erp",
        settings=("erp.reference",),
    ),
    Cure(
        "band-too-high",
        "Some frequencies lie above what the data holds",
        "Power there is missing, or shows only what a filter let through.",
        "Lower the top of the band, or keep a higher sampling rate if the recording has one.",
        page="condition-spectra",
        settings=("bands", "high_hz", "clean.sfreq"),
    ),
    Cure(
        "poor-spectral-fit",
        "The spectrum's background fits poorly",
        "Its slope and the peaks above it are unreliable in those spectra.",
        "Look at the fitted backgrounds. Lower the top of the range if muscle flattens the "
        "spectrum there.",
        page="condition-spectra",
        settings=("aperiodic.fit_hz",),
    ),
    Cure(
        "remaining-line-noise",
        "Line noise remains",
        "Power near the mains frequency and its harmonics is not brain activity. Other "
        "frequencies are not affected.",
        "Keep the bands that you test away from those frequencies, and check that the mains "
        "frequency is right.",
        page="cleaning",
        settings=("clean.line_noise",),
    ),
    Cure(
        "aliased-line-noise",
        "Line noise appears at another frequency",
        "The low sampling rate folds the mains into a peak that can pass for brain activity.",
        "Set the line noise to the frequency that the warning gives.",
        page="cleaning",
        settings=("clean.line_noise",),
    ),
    Cure(
        "short-recording",
        "A recording is too short to judge its channels",
        "Noisy channels may have stayed in.",
        "Look at the signals, and mark any bad channel yourself.",
        page="cleaning",
        overrides=("bad_channels",),
    ),
    Cure(
        "mixed-rates",
        "The recordings differ in sampling rate",
        "All were brought to the lowest rate, which limits the highest frequency.",
        "Nothing needs doing unless you study frequencies near half of that rate.",
        page="cleaning",
        settings=("clean.sfreq",),
    ),
    Cure(
        "too-few-for-distance",
        "Few trials to rank by their distance",
        "Noisy trials are found by their mean and spread alone, so an unusual pattern may stay in.",
        "Nothing needs doing. With more trials in each condition, the distance is used too.",
        page="event-ersp",
        settings=("epochs.weights",),
    ),
    Cure(
        "own-events",
        "The recording has events of the detector's names",
        "Trials start at the recorded events, while the stage's tables show the detected ones.",
        "To use the detected events for trials, rename or drop the recorded ones.",
        page="preparing-data",
        overrides=("rename_events", "drop_events"),
    ),
)
