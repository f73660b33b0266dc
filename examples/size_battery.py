"""Size the homes' battery in the `quick` scenario: a run for each size, and the cheapest wins.

Usage: python examples/size_battery.py [KWH ...]
"""

import sys

import pandas as pd

import gridaccord

BATTERY = "homes.battery.battery"
HOURS_TO_FILL = 3
# 150 for a kWh of capacity, written off over fifteen years.
DAILY_COST_PER_KWH = 150 / (15 * 365)

sizes_kwh = [float(word) for word in sys.argv[1:]] or [0, 25, 50, 100, 200]
day = gridaccord.Scenario.load("quick")

rows = []
for size_kwh in sizes_kwh:
    sized = {
        f"{BATTERY}.capacity_kwh": size_kwh,
        f"{BATTERY}.max_charge_kw": size_kwh / HOURS_TO_FILL,
        f"{BATTERY}.max_discharge_kw": size_kwh / HOURS_TO_FILL,
    }
    run = day.change(sized if size_kwh else {BATTERY: None}).simulate()
    for problem in run.problems:
        print(f"{size_kwh:g} kWh: {problem}", file=sys.stderr)
    rows.append(
        {
            "size_kwh": size_kwh,
            "running_cost": run.microgrid("homes")["cost"].sum(),
            "capital_cost": size_kwh * DAILY_COST_PER_KWH,
        }
    )

costs = pd.DataFrame(rows).set_index("size_kwh")
costs["daily_cost"] = costs["running_cost"] + costs["capital_cost"]
print(costs.round(2).to_string())
print(f"Cheapest: {costs['daily_cost'].idxmin():g} kWh")
