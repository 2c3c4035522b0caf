"""Where data comes from and is kept: versions, S3 and DVC, prepared tracks and results."""
