# `stemloom run` reads this file from the working folder, or the one that --params names, and so do
# the stages of dvc.yaml. Flags win over it, and it wins over the recipe and the preset.
# An empty value leaves the choice to them. docs/parameters.md lists every key.
format_version: 2
data: demo
recipe: blend
preset: cpu
seed: 0
device: auto
split:
  seed: 0
members:
baselines:
target:
focus:
estimators: {}
train: {}
blend:
  weights:
filter:
  kind:
  exponent:
  iterations: 1
evaluate:
  engine: stemloom
gate:
  rule: interval
  min_gain: 0.05
  max_drop: 0.25
