"""A request as an agent can read it that lacks some of the optional features."""

from collections.abc import Collection

from gridaccord.protocol.messages import MAX_POWER_KW, Plan, Request

NARROWEST_SHARE = 0.05
"""Of the widest room. A narrower one would need an endless weight."""


def for_agent(request: Request, features: Collection[str], step_hours: float) -> Request:
    if isinstance(request, Plan) and "room" not in features:
        request = _without_room(request, step_hours)
    if isinstance(request, Plan) and request.outlook and "outlook" not in features:
        request = request.model_copy(update={"outlook": None})
    return request


def _without_room(plan: Plan, step_hours: float) -> Plan:
    """A weight stands in for the room: its slope reaches the room's price at the room's edge."""
    if plan.bounds:
        # No weight is sure to keep them, so the agent is asked to repeat its offer.
        return Plan(step=plan.step, round=plan.round, kind="regret", prices=plan.prices)
    if (room := plan.room) is None:
        return plan
    ends = list(zip(room.least_kw, room.most_kw, strict=True))
    anchor_kw = [min(max(0.0, least), most) for least, most in ends]
    last_kw = plan.anchor_kw or anchor_kw
    edges_kw = [most if kw >= 0 else least for kw, (least, most) in zip(last_kw, ends, strict=True)]
    widths_kw = [abs(edge - anchor) for edge, anchor in zip(edges_kw, anchor_kw, strict=True)]
    sizes_kw = [kw for kw in (*widths_kw, *map(abs, last_kw)) if kw < MAX_POWER_KW / 2]
    narrowest_kw = NARROWEST_SHARE * max(sizes_kw) or 1.0
    weight = [
        price * step_hours / max(width_kw, narrowest_kw)
        for price, width_kw in zip(room.price, widths_kw, strict=True)
    ]
    return plan.model_copy(update={"room": None, "anchor_kw": anchor_kw, "weight": weight})
