"""What the controller would have saved: its own cycle against the simulator, beside two rules and perfect foresight."""
