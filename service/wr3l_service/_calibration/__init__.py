"""What `wr3l calibrate` does: it measures the blur of some frames, and draws a sheet to confirm it by."""
