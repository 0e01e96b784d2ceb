"""Examples and monitoring files, installed as `cogen_config`."""
