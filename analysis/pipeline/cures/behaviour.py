"""Warnings about movement, its artifact, the eyes and the maze."""

from analysis.pipeline.cures.cure import Cure

CURES = (
    Cure(
        "movement-artifact",
        "Movement artifact remains in the EEG",
        "A difference between conditions that differ in movement may be artifact.",
        "Read the column artifact_check of each test. If a test that matters is suspect, try "
        "another method of removal.",
        page="movement-artifact",
        settings=('motion_artifact.method',),
    ),
    Cure(
        "movement-unrecorded",
        "Movement artifact could not be checked",
        "If people moved, nothing shows whether artifact explains a result.",
        "If they sat still, nothing needs doing. Otherwise, name the points on the feet, or a "
        "sensor on the head or trunk.",
        page="movement-artifact",
        settings=('motion_artifact.sensors', 'gait.left_foot', 'gait.right_foot'),
    ),
    Cure(
        "walking-without-steps",
        "The EEG shows walking where no steps were found",
        "The artifact of that time is not removed.",
        "Check that the motion data covers the walks, or mark that time as bad.",
        page="movement-artifact",
        overrides=('bad_spans',),
    ),
    Cure(
        "gait-artifact",
        "An alpha component repeats with the stride",
        "Its change over the step may be artifact and not alpha.",
        "Look at the component. To leave it out, give it another label in the review.",
        page="walking-alpha",
    ),
    Cure(
        "steps-from-heel-strikes",
        "Steps start at heel strike",
        "Phases of the step are about 90 ms earlier than those of Cao et al. (2020).",
        "Allow for the shift when you compare with the paper, or supply the positions of the "
        "feet.",
        page="walking-alpha",
        settings=('gait.left_foot', 'gait.right_foot'),
    ),
    Cure(
        "no-movement",
        "No movement was found",
        "The recording gives no movements, and so no trials or intervals that rest on them.",
        "Check that the chosen stream and point belong to the body that moved, and that their "
        "unit is right.",
        page="preparing-data",
        settings=('stream', 'point'),
    ),
    Cure(
        "mirrored-axes",
        "The tracker's axes may be mirrored",
        "Tracked turns have the wrong sign. Heading errors are not affected.",
        "Set the stream's axes or handedness at the import.",
        page="heading-change",
        overrides=('streams[].axes', 'streams[].handedness'),
    ),
    Cure(
        "outside-maze",
        "The body is never inside the maze",
        "There are no zone events, and so no trials.",
        "Check the maze's axes and origin, and that it is given in metres.",
        page="landmark-navigation",
        settings=('maze.axes',),
    ),
    Cure(
        "many-dropped-trials",
        "Many trials leave the expected route",
        "The results rest on few trials, which may not be typical.",
        "Check in the figure of the paths that the maze lies where people walked, and check the "
        "sequence of zones.",
        page="landmark-navigation",
        settings=('routes.sequence', 'maze.axes'),
    ),
    Cure(
        "no-orientation",
        "The tracked body has no orientation",
        "Head rotation and the landmarks' visibility are missing.",
        "Choose the headset as the tracked body.",
        page="landmark-navigation",
        settings=('movement.stream', 'movement.point'),
    ),
    Cure(
        "facing-offset",
        "The head does not point where it goes",
        "The landmarks' visibility may be wrong.",
        "If the rigid body's forward axis is not that of the face, set the angle that the warning "
        "gives.",
        page="landmark-navigation",
        settings=('zone_measures.facing_deg',),
    ),
    Cure(
        "saccades-like-noise",
        "The detected saccades may be noise",
        "Their rate, and any difference in it between conditions, cannot be relied on.",
        "Look at the spike potential, and choose cleaner electrodes.",
        page="walking-alpha",
        settings=('saccades.channels', 'saccades.reference'),
    ),
    Cure(
        "false-saccades",
        "Some detected saccades are false",
        "A condition with more muscle activity gets a higher rate of saccades.",
        "Read the table saccade_quality. Raise the threshold, or choose cleaner electrodes.",
        page="walking-alpha",
        settings=('saccades.threshold_sd', 'saccades.channels'),
    ),
    Cure(
        "slow-for-saccades",
        "The sampling rate is low for saccades",
        "Much of each saccade's spike is lost, so some are missed.",
        "Look at the spike potential before you trust the rate. Keep a higher sampling rate if "
        "the recording has one.",
        page="walking-alpha",
        settings=('clean.sfreq',),
    ),
    Cure(
        "blinks-refused",
        "Many possible blinks were refused",
        "If they were blinks, the blink rate is too low.",
        "Look at the figure blink_detection. If it shows blinks among them, lower the threshold.",
        page="walking-alpha",
        settings=('blinks.thresholds_uv',),
    ),
    Cure(
        "blink-polarity",
        "Blinks may point the wrong way",
        "Glances may be counted in place of blinks.",
        "If the largest pulses are blinks, swap the pair of electrodes or set the polarity.",
        page="walking-alpha",
        settings=('blinks.polarity', 'blinks.vertical_eog'),
    ),
    Cure(
        "unclear-pupil",
        "A recording's pupil size is left out",
        "The results on pupil size rest on fewer recordings.",
        "Read the reason. Choose an eye, or name the stream's channels at the import.",
        page="walking-alpha",
        settings=('pupil.eye',),
        overrides=('streams[].channel_names',),
    ),
    Cure(
        "mixed-units",
        "Pupil size comes in several units",
        "Pupil size is not tested.",
        "Export every recording's pupil size in the same unit.",
        page="walking-alpha",
    ),
)
