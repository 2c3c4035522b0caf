about:
  paper: none; our own design
  summary: A small causal network for streams, with 32 ms of delay
members: [live]
filter: {kind: none}  # any other looks ahead
evaluate: {systems: main}
