"""A member whose devices follow a policy in place of a plan. It needs no solver."""
