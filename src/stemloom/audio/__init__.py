"""Decoding, encoding, resampling and the STFT."""
