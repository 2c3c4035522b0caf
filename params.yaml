# `stemloom run` reads this file from the working folder, or the one that --params names.
# Flags win over it, and it wins over the recipe and the preset. docs/parameters.md lists every key.
format_version: 1
recipe: blend
preset: cpu
seed: 0
device: auto
blend:
  weights: shared
filter:
  kind: mwf
  iterations: 1
evaluate:
  engine: stemloom
