title: Alpha and eye movements while walking (Cao 2020)
description: >-
  For blocks of standing and walking, or any other conditions. Selects each person's occipital
  alpha components, and tests their power, saccades, blinks and pupil size by condition and by the
  phase of the step. Parts that need EOG, an eye tracker or tracked feet are skipped without them.
  Each recording is one block, unless blocks.start matches the events that start one.
questions:
  - ask: What is a block, and which blocks do you compare?
    design: blocks
  - ask: Over which channels should an alpha source be strongest?
    settings: [alpha_components.occipital]
  - ask: Which band is alpha?
    settings: [alpha_components.band_hz]
  - ask: Do the participants fall into groups?
    help: Name the column of the participants table that holds the group.
    settings: [walking_statistics.between]
stages:
  - stage: import
  - stage: blocks
    settings:
      order: [stand, still, slow, normal, fast]
  - stage: gait
  - stage: step_cycles
  - stage: average_reference
  - stage: motion_artifact
  - stage: motion_verdict
  - stage: ica
    settings:
      method: plain_infomax
      max_components: 10
  - stage: step_locking
    settings: {steps: motion_artifact}
  - stage: labels
  - stage: dipoles
  - stage: component_sheets
  - stage: components
  - stage: alpha_components
  - stage: saccades
  - stage: blinks
  - stage: pupil
  - stage: cleaned
  - stage: alpha_by_eyes
  - stage: impedance
  - stage: gait_ersp
  - stage: group_gait_ersp
  - stage: step_profiles
  - stage: alpha_spectra
  - stage: walking_statistics
    settings:
      primary:
        - {analysis: alpha power, effect: speed}
        - {analysis: alpha power, rank: 2}
        - {analysis: alpha power by phase, effect: phase, rank: 3}
        - {analysis: saccade rate by phase, effect: phase, rank: 3}
        - {analysis: blink rate by phase, effect: phase, rank: 3}
