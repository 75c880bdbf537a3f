"""Setting up from the browser: trial reads of a draft's instruments, their profiles, and a logger file's columns."""
