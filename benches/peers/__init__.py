"""One module for each race against another program."""
