"""A bundle as one ONNX graph.

The graph is written operator by operator. torch's exporters cannot give a loop over chunks, have
no quick Fourier transform, and may fix the example's length in an LSTM. Each module here mirrors
the code that it names, and every export is checked against that code before it is kept.
"""
