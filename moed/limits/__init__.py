"""Limits: what each kind is called, how a set of them is stated, and which of them a point breaks or touches."""
