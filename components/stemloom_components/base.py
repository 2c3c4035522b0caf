"""What all components share."""

from kfp import dsl

from stemloom import __version__

IMAGE = f"stemloom:{__version__}"

# Stemloom and KFP are in the image already, so nothing is installed at run time. A body is copied
# into the pipeline as text, and must therefore import what it uses.
component = dsl.component(base_image=IMAGE, install_kfp_package=False)
