title: Spectra by condition
description: >-
  Cleans and decomposes each participant's EEG, clusters the brain components around an occipital
  region of interest, and compares each cluster's band power between conditions. The condition is
  the recording's task unless spectra.condition names another factor.
questions:
  - ask: Which recordings, or which parts of them, do you compare?
    design: spectra
  - ask: Which region of the brain do you care about?
    help: The brain sources of all participants are grouped, and the group nearest to it is tested.
    region: cluster
  - ask: Which frequency bands should be tested?
    settings: [band_power.bands]
  - ask: Do the participants fall into groups?
    help: Name the column of the participants table that holds the group.
    settings: [band_power.between]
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
      primary: [{source: 1, effect: 'alpha: *'}, {source: 1, rank: 2}]
  - stage: aperiodic
    settings:
      enabled: false
