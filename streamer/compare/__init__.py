"""`streamer compare`: our results against another program's."""
