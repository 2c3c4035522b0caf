# A control for equal_time.py: `bandsplit` on one channel at a time, up to 8 kHz, and no conditions.
recipe: bandsplit
preset: cpu
estimators:
  bandsplit-1: &mono
    network: {max_rate: 16000, n_fft: 2048, hop: 1024, width: 128, hidden: 128, stereo: false}
    training: {weight_decay: 0.2}
    augment: {eq: 0, voice: null, mono: 0, low_pass: 0, compress: 0}
  bandsplit-2: *mono
