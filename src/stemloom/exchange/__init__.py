"""Models in other projects' formats: their checkpoints come in, and ONNX files go out."""
