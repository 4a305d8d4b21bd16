"""One run: its set-up, the time loop, its observers and its recording."""
