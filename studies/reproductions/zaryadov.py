"""Zaryadov and Gorbunova: the closed forms, as they are printed, beside the solver."""

import math

import pandas

import dimension
from dimension.units import format_number as number
from studies.reproductions.page import Page

FIRST_SERVICE, SECOND_RATE, SECOND_SERVICE = 3, 2, 4
FIRST_RATES = [step / 20 for step in range(1, 58)]
SERVERS = {1: "solver, one server", 2: "solver, two servers"}


def model(servers: int, first_rate: float = 1) -> dict:
    rates = {"first": (first_rate, FIRST_SERVICE), "second": (SECOND_RATE, SECOND_SERVICE)}
    classes = [
        {"name": name, "arrivals": {"rate": rate}, "service": {"rate": service}, "buffer": "unlimited"}
        for name, (rate, service) in rates.items()
    ]
    return {"kind": "renovation", "servers": servers, "drop_probability": 1, "classes": classes}


def printed(first_rate: float) -> dict[str, float]:
    """The paper's equations, by number. Of (15), the mean; of (17), the loss that it implies."""
    load, total = first_rate / FIRST_SERVICE, first_rate + SECOND_RATE + SECOND_SERVICE
    root = (total - math.sqrt(total**2 - 4 * SECOND_RATE * SECOND_SERVICE)) / (2 * SECOND_RATE)
    idle = (FIRST_SERVICE - first_rate) / SECOND_SERVICE * root / (1 - root) * load
    excess = SECOND_SERVICE * idle - (SECOND_SERVICE - SECOND_RATE) * (1 - load)
    wait = excess / (SECOND_SERVICE * first_rate) / (1 - load)
    return {"(15)": load / (1 - load), "(16)": idle, "(17)": load, "(19)": wait}


def solved(servers: int, path: str = "first.arrivals.rate", values: list = FIRST_RATES) -> pandas.DataFrame:
    return dimension.sweep(model(servers), {path: values}).set_index(path)


def page() -> Page:
    forms = pandas.DataFrame(map(printed, FIRST_RATES), FIRST_RATES)
    frames = {label: solved(servers) for servers, label in SERVERS.items()}
    one, two = (frame.loc[1] for frame in frames.values())
    gap = max(
        (frame[metric] / forms[form] - 1).abs().max()
        for frame in frames.values()
        for form, metric in {"(15)": "first.occupancy", "(16)": "idle"}.items()
    )
    result = Page(
        "Two classes with stochastic drops",
        "Zaryadov and Gorbunova, “The analysis of queueing system with two input flows and stochastic drop "
        "mechanism”",
        [
            "The paper solves the case in which every first-class departure drops all second-class "
            "customers, with unlimited buffers. It has no numerical section, so the rates are ours: the "
            f"second class arrives at {SECOND_RATE} a second, and the classes are served at {FIRST_SERVICE} "
            f"and {SECOND_SERVICE} a second. Numbers in the text are for a first class at 1 a second.",
        ],
        [
            "The paper's prose has one server, but its equations (2) and (4) serve both classes at once. We "
            "solve both: two servers, and one server that the first class preempts.",
            "Equation (17) is the probability of finding no first-class customer, and not that of being "
            f"served. It implies a loss of {number(forms['(17)'][1], 4)}. The true loss is "
            f"{number(two['second.loss'], 4)} with two servers and {number(one['second.loss'], 4)} with one.",
            "Equations (18) and (19) ignore later drops. They describe the work found by those who arrive "
            "while no first-class customer is present, and no customer's wait. With a service added, (19) "
            f"comes to {number(forms['(19)'][1] + 1 / SECOND_SERVICE)} s. Those who finish take "
            f"{number(two['second.delay'])} s, with two servers or with one.",
        ],
        [
            "Equations (15) and (16) hold with one server and with two. Over all the rates here, they and "
            f"the solver differ by a relative {f'{gap:.1e}' if gap > 1e-10 else 'error below 1e-10'}.",
        ],
    )
    across = "first-class arrival rate (per second)"
    forms["(19) plus a service"] = forms["(19)"] + 1 / SECOND_SERVICE
    comparisons = [
        ("(15)", "first.occupancy", "mean number of first-class customers"),
        ("(16)", "idle", "probability that nobody is present"),
        ("(17)", "second.loss", "second-class loss"),
        ("(19) plus a service", "second.delay", "mean delay of the second class (s)"),
    ]
    shown = [0.1, 0.5, 1, 2, 2.8]
    for form, metric, label in comparisons:
        curves = {f"equation {form}": forms[form], **{name: frame[metric] for name, frame in frames.items()}}
        if form != "(15)":
            result.figure(f"The {label}.", FIRST_RATES, {"": curves}, (across, label), "y" * (form == "(17)"))
        columns = {name: curve.loc[shown] for name, curve in curves.items()}
        result.table(f"Values of the {label}.", {across: shown, **columns}, digits=7)
    chances = [step / 50 for step in range(1, 51)]
    losses = {label: solved(n, "drop_probability", chances)["second.loss"] for n, label in SERVERS.items()}
    result.figure(
        "Beyond the paper: drops that happen only with some probability.",
        chances,
        {"": losses},
        ("drop probability, q", "second-class loss"),
        "y",
    )
    return result
