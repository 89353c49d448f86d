"""Files as people save them: text, PSFs, pictures and video. Only the last two load OpenCV."""
