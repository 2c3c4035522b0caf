# Mimilakis et al. (2018). training.loss chooses among its four objectives.
paper:
  mad:
    network: {kind: mad, n_fft: 4096, hop: 384, window: hamming, window_length: 2049, encoder_bins: 744, context: 10, sequence: 40, divisor: 64, denoiser_decay: 0}
    training: {loss: kl_twin, learning_rate: 0.0001, clip_norm: 0.5, batch_size: 16, frames: 40, steps: 400000, validate_every: 4000, valid_examples: 1600}
    augment: {swap_channels: false, random_gain: false, random_chunks: false, mix_songs: false}
cpu:
  mad:
    network: &network {kind: mad, max_rate: 16000, n_fft: 2048, hop: 1024, window: hamming, features: log, encoder_bins: 192, hidden: 128, context: 2, sequence: 8}
    training: &training
      loss: mse  # it has the highest SDR here; see docs/papers.md
      learning_rate: 0.002
      schedule: decay
      precision: mixed
      clip_norm: 0.5
      batch_size: 32
      frames: 8
      validate_every: 250
      valid_examples: 192
      patience: null
    augment: &augment {skip_silent: true}
quick:
  mad:
    network: {<<: *network, n_fft: 512, hop: 256, encoder_bins: 48}
    training: {<<: *training, batch_size: 16, validate_every: 50, valid_examples: 32}
    augment: *augment
