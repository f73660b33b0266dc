"""A microgrid's side: devices, forecasts, planning and the EMS process."""
