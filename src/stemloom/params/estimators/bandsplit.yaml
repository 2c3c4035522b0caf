paper:
  bandsplit-1: &paper
    network: {kind: bandsplit, n_fft: 4096, hop: 1024, bands: 32, layers: 5, width: 128, hidden: 176, level_frames: 64, sequence: 128}
    training:
      loss: sdr
      schedule: decay
      precision: mixed
      learning_rate: 0.001
      weight_decay: 0.05
      batch_size: 8
      frames: 128
      steps: 400000
      validate_every: 2000
      valid_examples: 400
      patience: null
    augment: &augment
      skip_silent: true
      pitch: 2
      eq: 3
      voice: {pitch: 7, eq: 10, boost: 6, darken: 12}
      mono: 0.25
      low_pass: 0.3
      compress: 0.1
  bandsplit-2: *paper
# These settings have the best SDR on validation songs after ten minutes on a small music dataset.
# With more data or time, others may do better.
# - A network this small gains nothing from a second core, so each core trains its own.
# - Masks for the side double the cost of a step, and score higher after equal steps.
# - The treble is too quiet to count in the loss without a weight of its own.
# - Muon gets further than Adam, and its cost grows fast with the width, which hardly matters.
# - A complex mask, a shorter FFT, narrower bands, any loss but `sdr`, and a Wiener filter score lower.
# - The dense layers learn the training singers by heart. The learnt cues cannot, and gain more.
# - Wide changes to the voice, and the conditions, are for other people's audio. They cost nothing here.
cpu:
  bandsplit-1: &cpu
    network: &compact
      kind: bandsplit
      fft_rate: 16000
      n_fft: 2048
      hop: 1024
      fine_bins: 128
      bands: 4
      blocks: compact
      width: 64
      hidden: 64
      learnt_cues: 16
      mask: real
      stereo: mid-side
      treble_weight: 0.3
    training: &training
      optimizer: muon
      loss: sdr
      schedule: decay
      precision: mixed
      learning_rate: 0.008
      weight_decay: 0.3
      batch_size: 16
      frames: 24
      validate_every: 500
      valid_examples: 192
      patience: null
    augment: *augment
  bandsplit-2:
    <<: *cpu
    network: {<<: *compact, n_fft: 1536, hop: 768}
quick:
  bandsplit-1: &quick
    network: {kind: bandsplit, max_rate: 16000, n_fft: 1024, hop: 512, fine_bins: 64, bands: 4, blocks: compact, width: 64, hidden: 64, mask: real, stereo: false}
    training: {<<: *training, weight_decay: 0.2, frames: 16, validate_every: 100, valid_examples: 32}
    augment: {skip_silent: true}
  bandsplit-2: *quick
