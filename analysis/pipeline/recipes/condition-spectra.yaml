title: Spectra by condition
description: >-
  Cleans and decomposes each participant's EEG, clusters the brain components around an occipital
  region of interest, and compares each cluster's band power between conditions. The condition is
  the recording's task unless spectra.condition names another factor.
stages:
  - include: preprocess
    settings: {ica.min_channels: 16}
  - stage: spectra
    settings:
      order: [stand, still, slow, normal, fast]
  - stage: cluster
    settings:
      roi_name: occipital
      roi_mni: [0, -80, 15]
  - stage: band_power
    settings:
      primary: [{source: 1}]
  - stage: aperiodic
    settings:
      enabled: false
