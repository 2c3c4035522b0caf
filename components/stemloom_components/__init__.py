"""KFP components: each is a typed shell around one task of the library."""
