"""Other projects' checkpoints as bundles. No code in a file is ever run."""
