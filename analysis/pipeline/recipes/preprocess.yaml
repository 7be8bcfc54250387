title: Preprocessing
description: >-
  Cleans each participant's EEG, removes the artifact of any recorded movement, decomposes it by
  ICA, labels the components and fits their dipoles. Gives the labelled components, the cleaned
  data, and the measures by which two cleaning pipelines can be compared.
questions:
  - ask: How should the EEG be cleaned?
    settings: [clean.pipeline]
  - ask: Which sampling rate and high-pass filter do you want?
    settings: [clean.sfreq, clean.highpass_hz]
  - ask: How should the artifact of movement be removed?
    settings: [motion_artifact.method]
  - ask: Which ICA should be run?
    settings: [ica.method]
stages:
  - stage: import
  - stage: gait
  - stage: clean
  - stage: motion_artifact
  - stage: motion_verdict
  - stage: segments
  - stage: ica
  - stage: step_locking
    settings: {steps: motion_artifact}
  - stage: labels
  - stage: dipoles
  - stage: component_sheets
  - stage: components
  - stage: cleaned
  - stage: quality
