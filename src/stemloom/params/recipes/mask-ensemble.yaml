about:
  paper: Grais et al. (2016)
  summary: Binary and soft masks, combined by a third network
members: [mask-ensemble]
target: auto
filter: {kind: none}
