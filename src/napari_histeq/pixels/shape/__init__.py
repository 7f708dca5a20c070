"""From counts to an adjustment: a class for each kind of method."""
