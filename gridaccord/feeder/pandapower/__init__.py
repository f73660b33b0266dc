"""Networks that pandapower saved as JSON. Reading them needs no pandapower."""
