"""The connection to the DCS."""
