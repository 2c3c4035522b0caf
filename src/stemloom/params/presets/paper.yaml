# The papers' sizes, for a GPU.
train: {seconds: null}
blend: {divisions: 20}
