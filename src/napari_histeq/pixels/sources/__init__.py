"""Where pixels come from: NumPy and lazy arrays, their options, threads and progress."""
