about:
  paper: none; our own design
  summary: One stem for each voice, told apart by pitch and trained in any order
layout: speakers
members: [speakers]
filter: {kind: none}
evaluate: {systems: main}
