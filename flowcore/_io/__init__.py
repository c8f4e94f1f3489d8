"""Files and pipes as bytes: staging, globs, text encodings and vectored reads."""
