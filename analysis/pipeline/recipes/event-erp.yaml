title: Event-related potentials
description: >-
  For any study with events. Say which event starts a trial (trials.events). Cleans and
  decomposes the EEG, averages the trials of each condition, and tests the ERPs of channels, of the
  whole scalp and of clusters against baseline and between conditions.
questions:
  - ask: What is a trial, and which trials do you compare?
    design: trials
  - ask: Which channels should be tested?
    help: Each gets a figure and tests of its own.
    settings: [erp.channels]
  - ask: How much time around each trial do you need?
    settings: [epochs.start_s, epochs.after_s, epochs.baseline_s]
  - ask: Did you plan to measure a certain time window?
    help: Its mean amplitude is then the main result. Without one, the whole epoch is searched.
    settings: [measures.windows]
  - ask: Which region of the brain do you care about?
    help: The brain sources of all participants are grouped, and the group nearest to it is tested.
    region: cluster
stages:
  - include: preprocess
    # The ICA has a high-pass of its own.
    settings: {clean.highpass_hz: 0.1, ica.min_channels: 16}
  - stage: trials
  - stage: epochs
    settings: {start_s: -0.2, after_s: 0.8, warp_to: []}
  - stage: erp
  - stage: channel_erp
    settings:
      primary: [{source: '*'}]
  - stage: scalp_erp
  - stage: cluster
    settings:
      required: false
      roi_name: parietal
      roi_mni: [0, -55, 45]
  - stage: cluster_erp
    settings:
      primary: [{source: 1, rank: 2}]
  - stage: measures
    settings:
      sources: [channels, clusters]
