# The papers' sizes, for a GPU. docs/blend.md lists what they leave open and what we chose.
train: {seconds: null}
blend: {divisions: 20}
estimators:
  fnn-1:
    # Every second frame at 50% overlap gives context frames that do not overlap.
    network: {kind: fnn, max_rate: 32000, n_fft: 1024, hop: 512, layers: 3, context: 3, context_stride: 2}
    training: &lbfgs
      optimizer: lbfgs
      examples: 2000000
      frames: 1
      batch_size: 500
      layer_steps: 600
      steps: 3000
      validate_every: 50
      valid_examples: 10000
      patience: null
    augment: &loops {swap_channels: false, min_gain: 0.01, max_gain: 1.0}
  fnn-2:
    network: {kind: fnn, max_rate: 32000, n_fft: 1024, hop: 512, layers: 4, context: 8, pca: 0.5}
    training: {<<: *lbfgs, examples: 12000000}
    augment: *loops
  blstm-1:
    network: &blstm {kind: blstm, n_fft: 1024, hop: 512, cells: 250, layers: 1}
    training: &sequences {batch_size: 10, frames: 500, examples: 500, steps: 100000}
  blstm-2:
    network: {<<: *blstm, layers: 2}
    training: *sequences
  blstm-3:
    network: {<<: *blstm, layers: 3}
    training: *sequences
