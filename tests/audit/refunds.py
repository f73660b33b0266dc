"""What members get back: the congestion rent, and a community's true-up to its own bill."""

import numpy as np

from tests.audit.findings import HALF_CENT

# How near to zero a community's exchange must be for it to count as in balance.
BALANCE_KW = 0.1


def check_refunds(scenario, run, supply, findings):
    rent = sum(bill["congestion_rent"] for bill in run.bills.values())
    findings.equal("congestion_rent", run.operator["congestion_rent"], rent, HALF_CENT)
    returned = rent * (scenario.public["tariff"]["congestion_rent"] == "refunded")
    pooled = "community" in scenario.public and scenario.setting("strategy") != "alone"
    for name, bill in run.bills.items():
        refund = returned / len(run.bills) + (bill["true_up"] if pooled else 0)
        findings.equal(f"refund of {name}", bill["refund"], refund, HALF_CENT)
    if pooled:
        _check_community(scenario, run, supply, rent - returned, findings)


def _check_community(scenario, run, supply, kept_rent, findings):
    net_kw, price = run.operator["metered_kw"], run.operator["community_price"]
    least = np.where(net_kw > BALANCE_KW, supply.buy, supply.sell)
    most = np.where(net_kw < -BALANCE_KW, supply.sell, supply.buy)
    findings.within("community_price", price, least, most, 1e-7)

    hours = scenario.timeline.hours
    owed = supply.cost_an_hour(net_kw, 0) * hours
    paid = sum(bill["bill"] - bill["refund"] for bill in run.bills.values())
    findings.equal("the bills do not add up to the community's", paid - kept_rent, owed, HALF_CENT)
    if "feeder" in scenario.public:
        return
    unexplained = np.abs(owed - price * net_kw * hours)
    for name, bill in run.bills.items():
        due = bill["bill"] - bill["congestion_rent"] - bill["true_up"]
        metered = price * run.metered_kw[name] * hours
        findings.equal(f"true-up of {name}", due, metered, unexplained + HALF_CENT)
