"""The controller. Private: programs use the `cogen` package."""
