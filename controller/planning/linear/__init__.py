"""The problem as a linear program, and the searches that HiGHS runs on it in a child process."""
