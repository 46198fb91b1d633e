"""A request-by-request simulation of a spec's call graphs in SimPy, with every unit up. Times are in milliseconds."""

import math
from collections import defaultdict
from random import Random

from benchmarks.storefronts import lognormal, milliseconds


def share(text):
    return float(text.removesuffix("%")) / 100


def served(world, workers, held, taken):
    """One call, which waits its turn for a worker."""
    turn = workers.request()
    yield turn
    world.timeout(held).callbacks.append(lambda _: workers.release(turn))
    yield world.timeout(taken)


class Tier:
    """Each call goes to one of the units that serve, at random."""

    def __init__(self, world, random, written):
        import simpy

        self.world, self.random = world, random
        time = written["service_time"]
        if isinstance(time, str):
            mean = milliseconds(time)
            self.draw = lambda: random.expovariate(1 / mean)
        else:
            median, sigma = lognormal(time)
            mean = median * math.exp(sigma**2 / 2)
            self.draw = lambda: random.lognormvariate(math.log(median), sigma)
        busy = written["throughput"] * mean / 1000
        workers = max(round(busy), 1)
        self.stretch = workers / busy  # so that whole workers give the throughput that was stated
        self.units = [simpy.Resource(world, workers) for _ in range(written.get("active", written["current"]))]

    def call(self):
        time = self.draw()
        return served(self.world, self.random.choice(self.units), time * self.stretch, time)


def response_times(spec, milliseconds_a_level, seed):
    """By kind of request, over a day in which each level of demand lasts so long."""
    import simpy

    world, random = simpy.Environment(), Random(seed)
    tiers = {name: Tier(world, random, written) for name, written in spec["tiers"].items()}
    kinds = list(spec["requests"])
    shares = [share(kind["share"]) for kind in spec["requests"].values()]
    times = defaultdict(list)

    def take(step):
        if isinstance(step, str):
            yield from tiers[step].call()
        elif isinstance(step, list):
            for each in step:
                yield from take(each)
        elif "parallel" in step:
            yield world.all_of([world.process(take(each)) for each in step["parallel"]])
        elif "optional" in step:
            yield world.process(take(step["optional"])) | world.timeout(milliseconds(step["timeout"]))
        elif "async" in step:
            world.process(take(step["async"]))
        elif random.random() < share(step.get("chance", "100%")):
            yield from take([step["call"]] * step.get("times", 1))

    def request(kind):
        start = world.now
        yield from take(spec["requests"][kind]["calls"])
        times[kind].append(world.now - start)

    def arrivals():
        for place, level in enumerate(spec["demand"], start=1):
            while world.now < place * milliseconds_a_level:
                yield world.timeout(random.expovariate(level["load"] / 1000))
                world.process(request(random.choices(kinds, shares)[0]))

    world.process(arrivals())
    world.run()
    return times
