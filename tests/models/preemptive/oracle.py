"""The preemptive queue by brute force: a chain on the count of every class, and one on a tagged call."""

from tests.support.chains import stationary


def counts(rates, servers, buffer):
    def moves(state):
        ahead = 0
        for own, rate in enumerate(rates):
            grown = [count + (index == own) for index, count in enumerate(state)]
            if sum(grown) > servers + buffer:
                grown[max(index for index, count in enumerate(grown) if count)] -= 1
            yield tuple(grown), rate
            shrunk = tuple(count - (index == own) for index, count in enumerate(state))
            yield shrunk, max(min(state[own], servers - ahead), 0)
            ahead += state[own]

    return stationary((0,) * len(rates), moves)


def visits(starts, higher, servers, buffer, most=2):
    """A tagged call's mean time in each (place, started, interruptions), and the probability of each end.

    Interruptions are counted up to `most`.
    """

    def state(place, started, interruptions):
        return "displaced" if place > servers + buffer else place, started, min(interruptions, most)

    def moves(now):
        if now == "start":
            return [((place, place <= servers, 0), share) for place, share in starts.items()]
        place, started, interruptions = now
        if isinstance(place, str):
            return [("start", 1)]
        return [
            (state(place + 1, started, interruptions + (place == servers)), higher),
            (state(place - 1, started or place == servers + 1, interruptions), min(place - 1, servers)),
            (("finished", True, interruptions), place <= servers),
        ]

    found = stationary("start", moves)
    return {now: share / found["start"] for now, share in found.items() if now != "start"}


def starting_places(p, own):
    starts = {}
    for state, share in p.items():
        place = sum(state[: own + 1]) + 1
        starts[place] = starts.get(place, 0) + share
    return starts


def class_metrics(p, rates, own, servers, buffer):
    higher, starts = sum(rates[:own]), starting_places(p, own)
    blocked = starts.pop(servers + buffer + 1)
    seen = visits(starts, higher, servers, buffer)
    times = {now: time for now, time in seen.items() if not isinstance(now[0], str)}
    ends = {now: share for now, share in seen.items() if isinstance(now[0], str)}

    def chance(found, end):
        return sum(share for now, share in found.items() if now[0] == end)

    def time_until(end):
        onward = {place: chance(visits({place: 1}, higher, servers, buffer), end) for place in starts}
        return sum(time * onward[now[0]] for now, time in times.items()) / chance(seen, end)

    queued = {place: share for place, share in starts.items() if place > servers}
    at_once = visits({place: starts[place] for place in starts.keys() - queued}, higher, servers, buffer)
    cut = sum(share for now, share in at_once.items() if isinstance(now[0], str) and now[2])
    busy = {state: max(min(state[own], servers - sum(state[:own])), 0) for state in p}
    return {
        "loss": blocked + chance(seen, "displaced"),
        "blocked": blocked,
        "displaced": chance(seen, "displaced"),
        "displaced_unserved": ends.get(("displaced", False, 0), 0),
        "throughput": rates[own] * chance(seen, "finished"),
        "occupancy": sum(state[own] * p[state] for state in p),
        "busy_servers": sum(busy[state] * p[state] for state in p),
        "buffer_occupancy": sum((state[own] - busy[state]) * p[state] for state in p),
        "delay": time_until("finished"),
        "queued_on_arrival": sum(queued.values()),
        "waits": sum(queued.values()) + cut if buffer else 0,
        "first_wait": sum(time for now, time in times.items() if not now[1]),
        "total_wait": sum(time for now, time in times.items() if now[0] > servers),
        "interrupted": sum(share for now, share in ends.items() if now[2]),
        "interruptions": higher * sum(time for now, time in times.items() if now[0] == servers),
    } | ({"displaced_time": time_until("displaced")} if own else {})


def metrics(rates, servers, buffer):
    """With a service rate of 1."""
    p = counts(rates, servers, buffer)
    found = {
        "idle": p[(0,) * len(rates)],
        "loss": sum(p[state] for state in p if sum(state) == servers + buffer),
        "interruption_rate": sum(
            rate * p[state]
            for own, rate in enumerate(rates)
            for state in p
            if sum(state[: own + 1]) < servers <= sum(state)
        ),
    }
    for own in range(len(rates)):
        found |= {
            f"c{own + 1}.{key}": value for key, value in class_metrics(p, rates, own, servers, buffer).items()
        }
    return {name: float(value) for name, value in found.items()}
