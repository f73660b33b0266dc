"""Members on a feeder: a price for each bus, under limits that hold in the AC power flow."""
