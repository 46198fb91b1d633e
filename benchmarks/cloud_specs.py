"""Seeded specs as cloud teams write them: price lists, zones, and a day of traffic."""

import json
import math
from pathlib import Path
from random import Random

import numpy as np
from scipy.special import gammainccinv

SIZES = (2, 4, 8, 16, 32, 48, 64, 96)
WORKERS_PER_CPU = 4


class Cloud:
    """One seed's prices, traffic and zones. Its methods write a spec into the folder, and give its path."""

    def __init__(self, seed, folder):
        self.seed = seed
        self.folder = Path(folder)
        random = Random(seed)
        self.peak = random.randrange(12_000, 30_000)
        self.trough = random.uniform(0.2, 0.5)
        self.zones = (3, 4, 2)[seed % 3]
        self.zone = {"mttf": f"{random.choice([1, 1, 2])} year", "mttr": f"{random.choice([2, 3, 4])} h"}

    def price_list(self, types):
        """Families of sizes, priced by the CPU. Each size serves a little more or less than its share."""
        random = Random(f"{self.seed} {types}")
        sizes = SIZES[:4] if types <= 8 else SIZES
        rows = []
        while len(rows) < types:
            family = f"f{len(rows) // len(sizes)}"
            speed = random.uniform(85, 115)
            price = speed * random.uniform(4.4e-4, 5.4e-4)
            times = f"{random.choice([2000, 4000, 8000])},{random.choice([5, 10, 15])}"
            for cpus in sizes[: types - len(rows)]:
                throughput = round(cpus * speed * random.uniform(0.97, 1.03))
                rows.append((f"{family}.x{cpus}", round(price * cpus, 4), throughput, cpus * WORKERS_PER_CPU, times))
        name = f"prices-{self.seed}-{types}.csv"
        header = "name,cost (USD/hour),throughput (rps),workers,mttf (h),mttr (min)"
        (self.folder / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
        return name, min(workers / throughput for _, _, throughput, workers, _ in rows)

    def _demand(self):
        """An hour at each of 24 loads, along half of a sine wave."""
        shares = self.trough + (1 - self.trough) * (1 - np.cos(np.linspace(0.3, math.pi - 0.3, 24))) / 2
        return [{"load": f"{round(self.peak * share)} rps", "duration": "1 h"} for share in shares]

    def _load_factors(self, tiers, least, most):
        random = Random(f"{self.seed} {tiers}")
        return [round(least * (most / least) ** random.random(), 3) for _ in range(tiers)]

    def _written(self, name, spec):
        path = self.folder / f"{name}-{self.seed}.yaml"
        path.write_text(json.dumps({"demand": self._demand(), **spec}, indent=1))
        return path

    def series(self, name, tiers, types, *, loads=(0.05, 0.6), latency=None, **keys):
        """`latency` is the p99 and the p99.9, as a multiple of those of the fastest service times alone."""
        prices, fastest = self.price_list(types)
        targets = {"availability": "99.99%"}
        if latency:
            targets["latency"] = {
                percentile: f"{latency * fastest * gammainccinv(tiers, late) * 1000:.0f} ms"
                for percentile, late in (("p99", 1e-2), ("p99.9", 1e-3))
            }
        tier = {"options": prices, "max_utilisation": "75%", "survive": {"zones": 1}} | keys
        tier = {key: value for key, value in tier.items() if value is not None}
        factors = self._load_factors(tiers, *loads)
        return self._written(
            name,
            {
                "zones": dict.fromkeys("abcd"[: self.zones], self.zone),
                "targets": targets,
                "tiers": {f"t{number}": tier | {"load_factor": factor} for number, factor in enumerate(factors)},
            },
        )

    def stateful(self, name, tiers, types, *, availability="99.95%", releases=4, **keys):
        """In three zones, with a rolling deploy of each tier. One tier is a sharded primary, and one a ring."""
        prices, _ = self.price_list(types)
        common = {"options": prices, "max_utilisation": "75%"}
        stateless = common | {"survive": {"zones": 1}} | keys
        stateless = {key: value for key, value in stateless.items() if value is not None}
        factors = self._load_factors(tiers - 2, 0.05, 3)
        every = {f"t{number}": stateless | {"load_factor": factor} for number, factor in enumerate(factors)}
        incidents = {
            "bad release": {"rate": f"{releases}/year", "duration": "20 min"},
            "network": {"rate": f"{releases / 4}/year", "duration": "45 min"},
            **{
                f"deploy {each}": {"rate": "5/week", "duration": "10 min", "tiers": [each], "takes": "25%"}
                for each in every
            },
        }
        every["db"] = common | {"load_factor": 0.3, "active": 1, "failover": "20 s", "shards": {"max": 32}}
        every["log"] = common | {"load_factor": 0.5, "replicas": 3, "need": 2}
        for each in ("db", "log"):
            incidents[f"deploy {each}"] = {"rate": "2/month", "duration": "30 min", "tiers": [each], "takes": "1 unit"}
        spec = {"zones": dict.fromkeys("abc", self.zone), "targets": {"availability": availability}}
        return self._written(name, spec | {"incidents": incidents, "tiers": every})

    def traffic(self, days, noise, spikes):
        """A sample a minute: a daily wave, quieter weekends, noise, and so many spikes a month."""
        random = np.random.default_rng(self.seed)
        minutes = np.arange(days * 1440)
        wave = self.trough + (1 - self.trough) * (1 - np.cos(minutes / 1440 * 2 * math.pi)) / 2
        loads = self.peak * wave * np.where(minutes // 1440 % 7 > 4, 0.8, 1) * random.lognormal(0, noise, len(minutes))
        for start in random.integers(len(minutes), size=spikes * days // 30):
            loads[start : start + random.integers(5, 40)] *= random.uniform(1.2, 1.8)
        times = np.datetime_as_string(np.datetime64("2026-01-05T00:00:00") + minutes.astype("timedelta64[m]"))
        name = f"traffic-{self.seed}-{days}-{noise}-{spikes}.csv"
        rows = (f"{time},{load:.1f}\n" for time, load in zip(times, loads, strict=True))
        (self.folder / name).write_text("time,requests/s\n" + "".join(rows))
        return name

    def autoscaled(self, name, days, *, availability="99.99%", noise=0.05, spikes=6, **keys):
        """Five tiers of 50 types in three zones, whose scalers are five minutes late."""
        prices, _ = self.price_list(50)
        header, *rows = (self.folder / prices).read_text().splitlines()
        committed = [f"{row},{float(row.split(',')[1]) * 0.62:.4f}" for row in rows]
        prices = f"committed-{prices}"
        (self.folder / prices).write_text("\n".join([f"{header},committed_cost (USD/hour)", *committed]) + "\n")
        tier = {"options": prices, "max_utilisation": "75%", "autoscale": {"delay": "5 min"}} | keys
        factors = self._load_factors(5, 0.05, 0.6)
        spec = {
            "demand": self.traffic(days, noise, spikes),
            "zones": dict.fromkeys("abc", self.zone),
            "targets": {"availability": availability},
            "tiers": {f"t{number}": tier | {"load_factor": factor} for number, factor in enumerate(factors)},
        }
        return self._written(name, spec)

    def regions(self, name, regions, zones, *, load=1):
        """Each region has five tiers in zones of its own, and any one region is enough."""
        prices, _ = self.price_list(8)
        all_zones = {}
        tiers = {}
        conditions = []
        for region in range(regions):
            own_zones = [f"r{region}{letter}" for letter in "abc"[:zones]]
            all_zones |= dict.fromkeys(own_zones, self.zone)
            tier = {"options": prices, "max_utilisation": "75%", "zones": own_zones}
            if zones > 1:
                tier["survive"] = {"zones": 1}
            factors = self._load_factors(5, 0.05 * load, 0.6 * load)
            own = {f"r{region}t{number}": tier | {"load_factor": factor} for number, factor in enumerate(factors)}
            tiers |= own
            conditions.append(f"({' and '.join(own)})")
        spec = {"zones": all_zones, "targets": {"availability": "99.999%"}, "works_if": " or ".join(conditions)}
        return self._written(name, spec | {"tiers": tiers})
