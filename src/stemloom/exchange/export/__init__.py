"""A bundle as one ONNX file, traced from the modules that separate in torch."""
