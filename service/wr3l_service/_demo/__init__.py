"""What `wr3l demo` is made of: the processes of a production line, and the judging of what they deliver."""
