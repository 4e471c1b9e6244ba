"""Random dispatch cases, and an evaluation of them that shares no code with moed."""

import itertools

import numpy as np

import moed


def random_unit(rng, name):
    low = float(rng.integers(10, 150))
    high = low + float(rng.integers(40, 400))

    def curve():
        cost = {"c0": rng.uniform(50, 600), "c1": rng.uniform(6, 12), "c2": rng.uniform(0.0005, 0.012)}
        if rng.random() < 0.15:
            cost["c3"] = rng.uniform(-4e-6, 4e-6)
        rippled = rng.random() < 0.55
        return {"cost": cost} | ({"valve": {"e": rng.uniform(30, 300), "f": rng.uniform(0.03, 0.1)}} if rippled else {})

    fields = curve()
    if rng.random() < 0.2:
        fields = {"fuels": [{"up_to": round(rng.uniform(low + 10, high - 10)), **curve()}, {"up_to": high, **curve()}]}
    if rng.random() < 0.35:
        edges = np.sort(rng.uniform(low, high, 2 * rng.integers(1, 3))).reshape(-1, 2)
        fields["zones"] = [(start, min(end, start + 0.2 * (high - low))) for start, end in edges.tolist()]
    if rng.random() < 0.25:
        fields["ramp"] = {"previous": rng.uniform(low, high), "up": 0.45 * (high - low), "down": 0.45 * (high - low)}
    emission = {"c0": rng.uniform(10, 50), "c1": rng.uniform(-0.5, 0.3), "c2": rng.uniform(0.002, 0.01)}
    return moed.Unit(
        name, low, high, emission=emission | {"exp_scale": 0.5, "exp_rate": rng.uniform(0.002, 0.01)}, **fields
    )


def random_case(seed, count=None):
    """A case with mixed features, and its losses. The demand is what some allowed dispatch delivers."""
    rng = np.random.default_rng(seed)
    count = count or int(rng.integers(3, 41))
    units = [random_unit(rng, f"U{k}") for k in range(count)]
    kind, losses = rng.choice(["none", "none", "diagonal", "convex", "indefinite"]), None
    if kind != "none":
        mixing = rng.normal(size=(count, count))
        shapes = {
            "diagonal": 0 * mixing,
            "convex": mixing @ mixing.T / count,
            "indefinite": (mixing + mixing.T) / count**0.5,
        }
        b = 3e-5 * (np.diag(rng.uniform(0.3, 1.5, count)) + shapes[kind])
        losses = moed.Losses(b.tolist(), rng.uniform(-0.002, 0.002, count).tolist(), 0.3)
    level = rng.uniform(0.05, 0.95)
    wanted = [np.interp(np.clip(level + rng.normal(0, 0.1), 0, 1), [0, 1], unit.window) for unit in units]
    p_mw = np.array(
        [
            min((np.clip(p, *own) for own in u.segments), key=lambda q: abs(q - p))
            for u, p in zip(units, wanted, strict=True)
        ]
    )
    return moed.load(units, losses=losses, demand=float(p_mw.sum() - loss_of(losses, p_mw))), losses


def loss_of(losses, p_mw):
    if losses is None:
        return 0 * p_mw.sum(axis=-1)
    return ((p_mw @ np.array(losses.B)) * p_mw).sum(axis=-1) + p_mw @ np.array(losses.B0) + losses.B00


def cost_of(unit, p):
    """A unit's cost at each output, and inf where it may not run."""
    least, start = np.full(np.shape(p), np.inf), unit.p_min
    for fuel in unit.fuels or [moed.Fuel(unit.p_max, unit.cost, unit.valve)]:
        value = sum(getattr(fuel.cost, f"c{k}") * p**k for k in range(6))
        value = value + (np.abs(fuel.valve.e * np.sin(fuel.valve.f * (start - p))) if fuel.valve else 0)
        least = np.where((p >= start - 1e-9) & (p <= fuel.up_to + 1e-9), np.minimum(least, value), least)
        start = fuel.up_to
    barred = [(p > low + 1e-9) & (p < high - 1e-9) for low, high in unit.zones]
    if unit.ramp:
        barred += [p < unit.ramp.previous - unit.ramp.down - 1e-9, p > unit.ramp.previous + unit.ramp.up + 1e-9]
    return np.where(np.any(barred, axis=0), np.inf, least) if barred else least


def grid_of(unit, points):
    special, start = [*unit.window, *itertools.chain(*unit.zones)], unit.p_min
    for fuel in unit.fuels or [moed.Fuel(unit.p_max, unit.cost, unit.valve)]:
        special += [fuel.up_to, *(np.arange(start, fuel.up_to, np.pi / fuel.valve.f) if fuel.valve else ())]
        start = fuel.up_to
    return np.r_[np.linspace(unit.p_min, unit.p_max, points), special]


def brute_force(case, losses):
    """The least cost on a fine grid, with each unit in turn closing the balance."""
    units, least = case.units, np.inf
    for slack in range(len(units)):
        axes = [
            [0.0] if k == slack else grid_of(unit, 40_000 if len(units) == 2 else 400) for k, unit in enumerate(units)
        ]
        p_mw = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(units))
        for _ in range(1 if losses is None else 14):
            p_mw[:, slack] += case.demand_mw + loss_of(losses, p_mw) - p_mw.sum(axis=1)
        least = min(least, sum(cost_of(unit, p_mw[:, k]) for k, unit in enumerate(units)).min())
    return least
