"""`python -m wr3l_service` is the `wr3l` command."""

from ._cli import main

main()
