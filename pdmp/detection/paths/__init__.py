"""Reading a recording: its columns, times and values."""
