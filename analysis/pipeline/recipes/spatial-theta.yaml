title: Spatial theta (Snider 2013)
description: >-
  For people who walk about a room with a tracked head. Maps how parietal theta correlates with
  itself by displacement in space, tests the maps against swaps of EEG and path between
  participants and against other controls, and relates their strength to an uploaded memory score.
  Each session is a day, and each recording a block unless walking_intervals.block_start is set.
questions:
  - ask: Which stream holds the position of the head?
    settings: [walking_intervals.stream]
  - ask: Which events start and end a block?
    settings: [walking_intervals.block_start, walking_intervals.block_end]
  - ask: Which electrode and frequency should be mapped?
    settings: [wavelet_signals.electrode, wavelet_signals.frequency_hz]
  - ask: Which table holds the memory scores?
    settings: [memory.table, memory.score]
stages:
  - stage: import
  - stage: walking_intervals
  - stage: path_descriptors
  - stage: gait
  - stage: motion_artifact
    settings: {data: imported}
  - stage: motion_verdict
  - stage: parietal_components
  - stage: parietal_source
  - stage: wavelet_signals
  - stage: spatial_maps
  - stage: signal_pool
  - stage: map_swaps
  - stage: swap_tests
    settings:
      primary: [{analysis: map strength against swaps, source: electrode}]
  - stage: map_tests
  - stage: theta_speed
    settings:
      primary: [{analysis: 'power by speed, per second', rank: 3}]
  - stage: memory
    settings:
      primary: [{analysis: memory by map strength, source: 'electrode*', rank: 2}]
