"""A reference for autoscaling that shares nothing with capplan: it replays the samples one by one, for every setting.

It takes a spec as plain data, with numbers as decimal strings. Samples are (seconds from the start, load).
"""

import json
import math
from bisect import bisect_right
from collections import Counter
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise, product
from random import Random
from typing import NamedTuple

import numpy as np

import capplan

EVERY_TARGET = [Fraction(percent, 100) for percent in range(5, 101, 5)]


class Setting(NamedTuple):
    """A fixed fleet has no `target`, and its `min` is its count."""

    option: str
    min: int
    target: Fraction | None = None


def loaded(data, samples, folder):
    if samples:
        rows = (f"{datetime(2026, 3, 2) + timedelta(seconds=time)},{load}\n" for time, load in samples)
        (folder / "traffic.csv").write_text("time,requests/s\n" + "".join(rows))
    (folder / "spec.json").write_text(json.dumps(data))
    return capplan.load(folder / "spec.json")


def with_current(data, design):
    def current(setting):
        if setting.target is None:
            return {setting.option: setting.min}
        return {"option": setting.option, "min": setting.min, "target": str(float(setting.target))}

    return data | {"tiers": {name: tier | {"current": current(design[name])} for name, tier in data["tiers"].items()}}


def settings_in(result):
    design = {}
    for name, counts in result.design.items():
        ((option, count),) = counts.items()
        scaler = result.autoscale.get(name)
        design[name] = Setting(option, scaler.min, Fraction(str(scaler.target))) if scaler else Setting(option, count)
    return design


def spiky_samples(random, count, step=60):
    """A wave with noise, and a few sudden spikes."""
    loads = [
        (900 - 600 * math.cos(2 * math.pi * place / random_day)) * random.lognormvariate(0, 0.06)
        for random_day in [random.uniform(0.3, 1) * count]
        for place in range(count)
    ]
    for _ in range(random.randint(0, 3)):
        start = random.randrange(count)
        factor = random.uniform(1.3, 2.2)
        for place in range(start, min(start + random.randint(1, 8), count)):
            loads[place] *= factor
    return [(place * step, f"{load:.1f}") for place, load in enumerate(loads)]


def every_setting(tier):
    mins = range(tier["count"].get("min", 1), tier["count"]["max"] + 1)
    targets = [None]
    if scaler := tier.get("autoscale"):
        fixed = scaler if isinstance(scaler, dict) else {}
        mins = [fixed["min"]] if "min" in fixed else mins
        targets = [Fraction(fixed["target"])] if "target" in fixed else EVERY_TARGET
    return [Setting(*each) for each in product(tier["options"], mins, targets)]


def _delay(tier):
    scaler = tier.get("autoscale")
    return int(scaler.get("delay", "0 s").removesuffix(" s")) if isinstance(scaler, dict) else 0


@cache
def _fewer_up(need, units, down):
    return sum(math.comb(units, up) * (1 - down) ** up * down ** (units - up) for up in range(min(need, units + 1)))


def _share_down(part):
    return float(part["mttr"]) / (float(part["mttf"]) + float(part["mttr"]))


class Replay:
    def __init__(self, data, samples):
        self.data = data
        self.zones = list(data.get("zones", ()))  # which are alike, so they are dealt into as listed
        delays = {_delay(tier) for tier in data["tiers"].values()}
        if samples:
            starts = [time for time, _ in samples]
            end = 2 * starts[-1] - starts[-2]
            times = sorted({time + delay for time in starts for delay in {0, *delays} if time + delay < end} | {end})

            def load_at(time):
                return Fraction(samples[max(bisect_right(starts, time) - 1, 0)][1])

            self.shares = [Fraction(after - time, end) for time, after in pairwise(times)]
            self.loads = {delay: [load_at(time - delay) for time in times[:-1]] for delay in {0, *delays}}
        else:
            self.shares = [Fraction(level["share"]) for level in data["demand"]]
            self.loads = {0: [Fraction(level["load"]) for level in data["demand"]]}
        chances = {name: _share_down(zone) for name, zone in data.get("zones", {}).items()}
        for name, incident in data.get("incidents", {}).items():
            chances[name] = float(incident["rate"].removesuffix("/h")) * float(incident["duration"].removesuffix(" h"))
        self.outages = [on for size in range(len(chances) + 1) for on in combinations(chances, size)]
        by_outage = [math.prod(p if name in on else 1 - p for name, p in chances.items()) for on in self.outages]
        self.weights = np.outer(by_outage, np.array(self.shares, dtype=float))
        self.counts = cache(self._counts)
        self.down = cache(self._down)

    def _tier(self, name, setting):
        tier = self.data["tiers"][name]
        return tier, tier["options"][setting.option], Fraction(tier.get("load_factor", 1))

    def _counts(self, name, setting):
        tier, option, factor = self._tier(name, setting)
        if setting.target is None:
            return (setting.min,) * len(self.shares)
        most = tier.get("count", {}).get("max", math.inf)
        each = Fraction(option["throughput"]) * setting.target
        return tuple(min(most, max(setting.min, math.ceil(load * factor / each))) for load in self.loads[_delay(tier)])

    def cost(self, name, setting):
        """With the best of every number of units to commit to."""
        _, option, _ = self._tier(name, setting)
        time_at = Counter()
        for count, share in zip(self.counts(name, setting), self.shares, strict=True):
            time_at[count] += share
        committed = range(max(time_at) + 1) if "committed_cost" in option else [0]
        return min(
            reserved * Fraction(option.get("committed_cost", 0))
            + Fraction(option["cost"]) * sum(share * max(count - reserved, 0) for count, share in time_at.items())
            for reserved in committed
        )

    def _standing(self, name, count, on):
        left = sum(not self.zones or self.zones[unit % len(self.zones)] not in on for unit in range(count))
        incidents = [each for key, each in self.data.get("incidents", {}).items() if key in on]
        for incident in (each for each in incidents if name in each.get("tiers", [name])):
            left -= math.ceil(left * Fraction(incident.get("takes", "100%").removesuffix("%")) / 100)
        return left

    def _need(self, name, setting, count, load):
        tier, option, factor = self._tier(name, setting)
        capacity = Fraction(option["throughput"]) * Fraction(tier.get("max_utilisation", 1))
        need = count // 2 + 1 if tier.get("need") == "majority" else tier.get("need", 1)
        return max(need, math.ceil(load * factor / capacity))

    def _down(self, name, setting):
        """By outage and moment."""
        unit_down = _share_down(self._tier(name, setting)[1])
        counts = self.counts(name, setting)
        needs = [self._need(name, setting, *each) for each in zip(counts, self.loads[0], strict=True)]
        rows = []
        for on in self.outages:
            left = {count: self._standing(name, count, on) for count in set(counts)}
            rows.append([_fewer_up(need, left[count], unit_down) for need, count in zip(needs, counts, strict=True)])
        return np.array(rows)

    def keeps_the_rules(self, name, setting):
        tier, option, factor = self._tier(name, setting)
        survive = tier.get("survive", {})
        highest = {}
        for count, load in zip(self.counts(name, setting), self.loads[_delay(tier)], strict=True):
            highest[count] = max(highest.get(count, 0), load)
        for count, load in highest.items():
            left = min(self._standing(name, count, on) for on in combinations(self.zones, survive.get("zones", 0)))
            if survive and left - survive.get("units", 0) < self._need(name, setting, count, load):
                return False
            most_load = count * Fraction(option["throughput"]) * Fraction(tier.get("peak_utilisation", 10**9))
            if load * factor > most_load or count * option.get("has", {}).get("cpu", 0) < tier.get("requires", {}).get(
                "cpu", 0
            ):
                return False
        return True

    def unavailability(self, design):
        """`works_if` may be `(a or b)` and the rest."""
        down = {name: self.down(name, setting) for name, setting in design.items()}
        if "works_if" in self.data:
            down["a"] = down["a"] * down.pop("b")
        total = 0
        for each in down.values():
            total = total + (1 - total) * each
        return float((self.weights * total).sum())

    def settings(self, name):
        """Each that gives other counts, with the highest `min` and then the highest `target`."""
        distinct = {(each.option, self.counts(name, each)): each for each in every_setting(self.data["tiers"][name])}
        return [each for each in distinct.values() if self.keeps_the_rules(name, each)]

    def designs(self):
        """Each that keeps the rules and is ever up, with its cost and unavailability."""
        names = list(self.data["tiers"])
        costs = [{each: self.cost(name, each) for each in self.settings(name)} for name in names]
        for settings in product(*costs):
            design = dict(zip(names, settings, strict=True))
            if (down := self.unavailability(design)) < 1 - 1e-9:
                yield design, sum(map(dict.get, costs, settings)), down


def random_spec(seed, *, most_tiers=3):
    """Small enough to try every setting. Gives the spec, and its samples if it has a traffic file."""
    random = Random(seed)
    samples = None
    demand = "traffic.csv"
    kind = random.choice(["levels", "few loads", "trace", "trace", "trace"])
    if kind == "levels":
        shares = random.choice([["0.5", "0.3", "0.15", "0.05"], ["0.9", "0.099", "0.001"]])
        demand = [{"load": str(random.randrange(0, 2000, 50)), "share": share} for share in shares]
    else:
        samples = spiky_samples(random, random.randint(60, 150))
    if kind == "few loads":
        samples = [(time, str(round(float(load) / 300) * 300)) for time, load in samples]
    data = {"demand": demand, "targets": {"availability": random.choice(["0.9", "0.98", "0.995", "0.999", "0.9998"])}}
    if random.random() < 0.7:
        names = "xyz"[: random.randint(2, 3)]
        zone = {"mttf": random.choice(["500", "5000"]), "mttr": "4"}
        data["zones"] = dict.fromkeys(names, zone)
    names = "abc"[: random.randint(1, most_tiers)]
    if random.random() < 0.4:
        data["incidents"] = {"deploy": {"rate": "0.03/h", "duration": "0.2 h", "tiers": ["a"], "takes": "25%"}}
        if random.random() < 0.5:
            data["incidents"]["release"] = {"rate": "0.0001/h", "duration": "0.5 h"}
    data["tiers"] = {
        name: _random_tier(random, data, len(names), is_scaled=name == "a" or random.random() < 0.6) for name in names
    }
    if len(names) > 1 and random.random() < 0.25:
        data["works_if"] = " and ".join(["(a or b)", *names[2:]])
    return data, samples


def _random_tier(random, data, tiers, *, is_scaled):
    def option():
        cost = random.randint(20, 90)
        keys = {"mttf": random.choice(["300", "2000"]), "mttr": random.choice(["0.25", "2"]), "cost": str(cost)}
        keys |= {"throughput": str(random.choice([500, 700, 900, 1200])), "has": {"cpu": random.randint(1, 4)}}
        return keys | ({"committed_cost": f"{cost * random.uniform(0.4, 1.1):.1f}"} if random.random() < 0.5 else {})

    tier = {"options": {f"o{each}": option() for each in range(random.randint(1, 2 if tiers < 3 else 1))}}
    tier["count"] = {"min": random.choice([1, 1, 2]), "max": random.randint(5, 9 if tiers < 3 else 6)}
    extras = {
        "load_factor": random.choice(["0.5", "0.8", "1.1"]),
        "max_utilisation": "0.85",
        "peak_utilisation": "0.7",
        "survive": random.choice([{"units": 1}, {"zones": 1}] if "zones" in data else [{"units": 1}]),
        "requires": {"cpu": 5},
        "need": random.choice([2, "majority"]),
    }
    tier |= {key: value for key, value in extras.items() if random.random() < 0.2}
    if is_scaled:
        fixed = {"min": random.randint(2, 4), "target": random.choice(["0.5", "0.62"])}
        scaler = {key: value for key, value in fixed.items() if random.random() < 0.2}
        if data["demand"] == "traffic.csv" and random.random() < 0.75:
            scaler["delay"] = f"{random.choice([45, 60, 120, 300])} s"
        tier["autoscale"] = scaler or True
    return tier
