about:
  paper: Uhlich et al. (2017)
  summary: NMF unfolded into layers, of which the last are trained
members: [deep-nmf]
filter: {kind: none}
