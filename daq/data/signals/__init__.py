"""Judging each signal: whether it is sound, or else settling, saturated, frozen, contradicted, faulty or stale."""
