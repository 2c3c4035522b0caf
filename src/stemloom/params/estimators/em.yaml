# Nugraha et al. (2018). NUG1 to NUG4 are its music systems, and speech-dnn its speech enhancer.
paper:
  nug1: &paper
    network: &music {kind: dnn-em, n_fft: 2048, hop: 1024, window: hamming, components: 2050, layers: 3, fitting_layers: 2, dropout: 0.5, fittings: 0, rule: simplified, updates: 2}
    training: &adadelta
      optimizer: adadelta
      learning_rate: 1
      clip_norm: null
      batch_size: 100
      frames: 640
      pool: 32
      examples: 100000
      # An epoch of 50 songs is about 4,000 batches.
      layer_steps: 400000
      steps: 400000
      validate_every: 4000
      valid_examples: 20000
      valid_frames: 0.2
      patience: 10
    augment: &plain {swap_channels: false, random_gain: false, random_chunks: false, mix_songs: false}
  nug2: {<<: *paper, network: {<<: *music, rule: weighted, updates: 4}}
  nug3: {<<: *paper, network: {<<: *music, fittings: 1}}
  nug4: {<<: *paper, network: {<<: *music, fittings: 1, rule: weighted, updates: 4}}
  speech-dnn:
    network: {kind: dnn-em, max_rate: 16000, window: hamming, max_delay: 16, layers: 3, fitting_layers: 3, fittings: 2, rule: exact, updates: 20, normalise: false}
    training: {<<: *adadelta, loss: kl, frames: 200, pool: 100, valid_frames: null}
    augment: *plain
  nmf-em:
    network: &nmf_em {kind: nmf-em, max_rate: 16000, window: hamming, max_delay: 16, bases: 32, fit_frames: 50000, iterations: 50, em_iterations: 50}
    training: &unlearnt {batch_size: 256, frames: 32, pool: 8, valid_examples: 256}
    time_share: 0.2
  delay-and-sum: &delay_and_sum
    network: {kind: delay-and-sum, max_rate: 16000, window: hamming, max_delay: 16}
    training: {batch_size: 8, frames: 64, valid_examples: 8}
    time_share: 0.02
# For speech, weighted updates do better than exact ones on spectra that are blurred.
cpu:
  nug1: &cpu
    network: &cpu_music {kind: dnn-em, max_rate: 16000, n_fft: 2048, hop: 1024, window: hamming, features: log, output: mask, level_frames: 16, context: 1, components: 384, fitting_components: 256, hidden: 512, layers: 2, fitting_layers: 1, weight_decay: 0, fittings: 0, rule: simplified, updates: 2}
    training: &adam
      schedule: decay
      precision: mixed
      batch_size: 256
      frames: 32
      pool: 64
      passes: 2
      examples: 3072
      layer_steps: 20000
      validate_every: 500
      valid_examples: 2048
      patience: null
    augment: &remixed {skip_silent: true}
  nug2: {<<: *cpu, network: {<<: *cpu_music, rule: weighted, updates: 4}}
  nug3: {<<: *cpu, network: {<<: *cpu_music, fittings: 1}}
  nug4: {<<: *cpu, network: {<<: *cpu_music, fittings: 1, rule: weighted, updates: 4}}
  speech-dnn:
    network: {<<: *cpu_music, n_fft: 1024, hop: 512, level_frames: 32, max_delay: 16, fittings: 1, rule: weighted, updates: 3}
    training: {<<: *adam, loss: kl, frames: 96, pool: 32, passes: 4, valid_examples: 3072}
    augment: *remixed
  nmf-em:
    network: {<<: *nmf_em, sparsity: 1, fit_frames: 6000, fit_iterations: 100, iterations: 25, em_iterations: 10}
    training: *unlearnt
    time_share: 0.2
  delay-and-sum: *delay_and_sum
quick:
  nug1: &quick
    network: &quick_music {<<: *cpu_music, n_fft: 512, hop: 256, components: 128, fitting_components: 128, hidden: 128, layers: 1}
    training: &quick_adam {<<: *adam, learning_rate: 0.002, batch_size: 128, frames: 32, pool: 32, examples: 1024, validate_every: 100, valid_examples: 1024}
    augment: *remixed
  nug2: {<<: *quick, network: {<<: *quick_music, rule: weighted, updates: 4}}
  nug3: {<<: *quick, network: {<<: *quick_music, fittings: 1}}
  nug4: {<<: *quick, network: {<<: *quick_music, fittings: 1, rule: weighted, updates: 4}}
  speech-dnn:
    network: {<<: *quick_music, max_delay: 16, rule: weighted, updates: 3}
    training: {<<: *quick_adam, loss: kl, passes: 3}
    augment: *remixed
  nmf-em:
    network: {<<: *nmf_em, n_fft: 512, hop: 256, bases: 16, fit_frames: 2000, fit_iterations: 40, iterations: 15, em_iterations: 3}
    training: *unlearnt
    time_share: 0.2
  delay-and-sum: *delay_and_sum
