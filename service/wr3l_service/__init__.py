"""Send frames to a wr3l worker and receive them deblurred."""
