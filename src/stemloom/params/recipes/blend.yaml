# Uhlich et al. (2017): a feed-forward and a recurrent estimator, blended, then Wiener-filtered.
members: [fnn-2, blstm-3]
blend: {weights: shared}
filter: {kind: mwf, iterations: 1}
presets:
  cpu: {members: [fnn-2, blstm-1]}  # in minutes, one layer gets further than three
