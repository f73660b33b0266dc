"""The public grid between the utility and the members: keys, readers and AC power flow."""
