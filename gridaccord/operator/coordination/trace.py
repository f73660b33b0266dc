"""operator/trace.csv: what each round asked of each member, and what the member offered."""

from itertools import repeat

from gridaccord.operator.coordination.records import RoundRecord, Row
from gridaccord.protocol.messages import MAX_POWER_KW, Plan


def trace_rows(record: RoundRecord) -> list[Row]:
    """A row for each member and step of the window."""
    dual_kw = "" if record.dual_residual_kw is None else record.dual_residual_kw
    return [
        {
            "step": record.step,
            "round": record.round,
            "kind": plan.kind,
            "microgrid": name,
            "plan_step": record.step + place,
            "base_price": base,
            "buy_price": buy,
            "sell_price": sell,
            "anchor_kw": anchor_kw,
            "weight": weight,
            "offer_kw": offer_kw,
            "primal_residual_kw": record.primal_residual_kw,
            "dual_residual_kw": dual_kw,
            **_room(plan, place),
        }
        for name, plan in record.requests.items()
        for place, (base, buy, sell, anchor_kw, weight, offer_kw) in enumerate(
            zip(
                plan.prices.base,
                plan.prices.buy,
                plan.prices.sell,
                plan.anchor_kw or repeat(""),
                plan.weight or repeat(""),
                record.net_import_kw[name].tolist(),
                strict=False,
            )
        )
    ]


def _room(plan: Plan, place: int) -> Row:
    """Empty where there is no bound, and no price where the room must be kept."""
    room = plan.bounds or plan.room
    columns = ("room_least_kw", "room_most_kw", "room_price")
    curves = [getattr(room, name, None) for name in ("least_kw", "most_kw", "price")]
    return {
        column: curve[place] if curve and abs(curve[place]) < MAX_POWER_KW else ""
        for column, curve in zip(columns, curves, strict=True)
    }
