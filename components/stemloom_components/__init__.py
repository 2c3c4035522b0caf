"""KFP components: each is a typed shell around one step of the library."""
