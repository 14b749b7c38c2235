"""`analyze`: the daemon's engine on a file or a DataFrame."""
