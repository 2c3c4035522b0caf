# The training pipeline as DVC stages, over the same step functions. See docs/training.md.
stages:
  plan:
    desc: Hash the data, and write each stage's settings.
    cmd: stemloom stage plan
    always_changed: true
    params: [data, recipe, preset]
    outs:
      - outputs/plan/prepare.json
      - outputs/plan/jobs.json
      - outputs/plan/fit.json
      - outputs/plan/evaluate.json
  prepare:
    cmd: stemloom stage prepare
    params: [split, target]
    deps: [outputs/plan/prepare.json]
    outs:
      - outputs/dataset: {push: false}
  train:
    cmd: stemloom stage train
    params: [seed, device, members, baselines, estimators, train]
    deps: [outputs/plan/jobs.json, outputs/dataset]
    outs: [outputs/networks]
  fit:
    cmd: stemloom stage fit
    params: [blend, filter, focus]
    deps: [outputs/plan/fit.json, outputs/dataset, outputs/networks]
    outs: [outputs/model, outputs/search.json]
  evaluate:
    cmd: stemloom stage evaluate
    params: [evaluate]
    deps: [outputs/plan/evaluate.json, outputs/dataset, outputs/model]
    outs: [outputs/results]
  report:
    cmd: stemloom stage report
    deps: [outputs/networks, outputs/search.json, outputs/results]
    metrics:
      - outputs/metrics.json: {cache: false}
    plots:
      - outputs/plots/blending.json: {cache: false, x: lambda, y: sdr_gain}
      - outputs/plots/losses.json: {cache: false, template: scatter, x: step, y: valid_loss}
      - outputs/plots/systems.json: {cache: false, template: bar_horizontal, x: sdr, y: system}
