"""The masker and denoiser, and its four objectives (Mimilakis et al., 2018)."""
