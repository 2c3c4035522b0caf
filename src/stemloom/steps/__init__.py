"""One plain function per pipeline step: paths and parameters in, files out."""
