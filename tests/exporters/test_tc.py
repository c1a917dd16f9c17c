"""The script for tc says what the model says, and the kernel takes it."""

import json
import random
import re
import shlex
import subprocess

import pytest

import dimension
from tests.support.exports import AWKWARD, LINK, MIX, comments, refused, selected, statements, station
from tests.support.reference import ROOT
from validation import namespace

UNLIMITED = 2**32 - 1


def leaves(model):
    """The prio, quantum, kind and limit of each."""
    found = re.findall(r"prio (\d+) quantum (\d+)\n.* (.fifo) limit (\d+)", dimension.export(model, "tc"))
    return [(int(prio), int(quantum), kind, int(limit)) for prio, quantum, kind, limit in found]


def filters(model):
    return re.findall(r"^tc filter .* protocol (\S+) pref \d+ u32 (.*)", dimension.export(model, "tc"), re.M)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (station({"buffer": 3}, {"buffer": 20}), [(0, 3), (1, 20)]),
        (station({"buffer": 3}, {}), [(0, 3), (1, UNLIMITED)]),
        (station({"buffer": 9, "threshold": 5, "reserved": 2}, buffer=8), [(0, 7)]),
        (station({"buffer": 3}, {"buffer": 4}, buffer=7, push_out=True), [(0, 3), (1, 4)]),
        (station({"reserved": 3}, {"reserved": 4}, buffer=7), [(0, 3), (1, 4)]),
        (station({"buffer": 3, "alpha": 1}, {"buffer": 4}, buffer=50), [(0, 3), (1, 4)]),
        (station({}, {}, buffer=7, policy="fifo"), [(0, 7)]),
        (station({"buffer": 1, "quantum": 1}, {"buffer": 2}), [(0, 2), (1, 1)]),
        (station({"buffer": 2, "patience": {"mean": 1}, "target_wait": 1}), [(0, 2)]),
    ],
)
def test_the_priority_and_limit_of_each_queue(model, expected):
    assert [(prio, limit) for prio, _, _, limit in leaves(model)] == expected


def test_bytes_and_quanta():
    sized = [{"buffer": "2 kB"}, {"buffer": "9 kB", "quantum": "3 kB"}, {"quantum": "600 B"}]
    assert leaves(station(*sized))[1:] == [(1, 3000, "bfifo", 9000), (1, 600, "bfifo", UNLIMITED)]
    counted = station({"quantum": 3}, {"quantum": 1, "arrivals": {"rate": 1, "size": 100}})
    assert [leaf[1] for leaf in leaves(counted)] == [1500, 100]
    small = station({"quantum": "400 B", "arrivals": MIX}, {"quantum": "1000 B"})
    assert [leaf[1] for leaf in leaves(small)] == [1600, 4000]
    assert "4 times the model's" in comments(dimension.export(small, "tc"))


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (station({"buffer": 0}, {}), "c0.buffer"),
        (station({}, buffer=0), "buffer"),
        (station({"threshold": 0}), "c0.threshold"),
        (station({"buffer": "1499 B", "arrivals": MIX}), "c0.buffer"),
        (station({"buffer": "5 GB"}), "c0.buffer"),
        (station({"buffer": 3}, {"buffer": 4}, buffer=6), "buffer"),
        (station({}, {"threshold": 4}), "c1.threshold"),
        (station({"reserved": 1}, {}, buffer=6, push_out=True), "buffer push_out c0.reserved"),
        (station({"alpha": 2}, buffer=9), "c0.alpha"),
        (station({"port": "a"}, {"port": "b"}), "c1.port"),
        (station({}, servers=2), "servers"),
        (station({"timeout": 0}, {"timeout": 1}), "c0.timeout c1.timeout"),
        (station({"buffer": 3}, {}, policy="fifo", buffer=9), "c0.buffer"),
        (station({}, {"threshold": 3}, policy="fifo", buffer=9), "c1.threshold"),
        (station({}, {}, policy="fifo", buffer=9, push_out=True), "push_out"),
        (station({"quantum": 1, "arrivals": MIX}, {"quantum": 1}), "c0.quantum"),
        (station({"quantum": 1}, {"quantum": 1}, service={"rate": "1 Mbit/s"}), "c0.quantum c1.quantum"),
        (station({"quantum": "3 GB"}, {"quantum": "1 kB"}), "c0.quantum"),
        (station(*[{}] * 9), "classes"),
        (station(*[{}] * 8, {"quantum": 1}), "classes"),
        (station({}, service={"mean": 1}), "service"),
        (
            station({}, {"service": {"rate": "1 Mbit/s", "overhead": 4}}),
            "c1.service.rate c1.service.overhead",
        ),
        (station({}, service=LINK | {"overhead": 0.5}), "service.overhead"),
        (station({}, service={"rate": "7 bit/s"}), "service.rate"),
    ],
)
def test_what_tc_cannot_express_is_refused_by_its_key(model, keys):
    assert refused(model, "tc") == set(keys.split())


def test_whatever_is_exported_loses_what_the_model_does():
    """The limits are read back as separate buffers, which the simulator runs beside the model."""
    chance, exported = random.Random(1), 0
    for _ in range(150):
        options = {"buffer": [1, 2, 3], "reserved": [1, 2], "threshold": [0, 2, 4, 6], "alpha": [0.5, 4]}
        classes = [
            {key: chance.choice(values) for key, values in options.items() if chance.random() < 0.45}
            | {"arrivals": {"rate": 2000, "size": 500}}
            for _ in range(2)
        ]
        model = station(*classes, buffer=chance.choice([4, 5, 8]))
        try:
            limits = [leaf[3] for leaf in leaves(model)]
        except dimension.InputError:
            continue
        apart = station(
            *({"arrivals": own["arrivals"], "buffer": n} for own, n in zip(classes, limits, strict=True))
        )
        losses = [dimension.evaluate(each, "simulation", 2000).metrics for each in (model, apart)]
        assert [losses[0][key] for key in ("c0.loss", "c1.loss")] == [
            losses[1][key] for key in ("c0.loss", "c1.loss")
        ]
        exported += 1
    assert exported >= 15


def test_filters_cover_both_versions_of_ip_unless_an_address_says_which(tmp_path):
    wheres = {"DSCP": [46, "af11"]}, {"src": "10.1.2.3", "proto": "udp", "dport": 53}, {"protocol": "arp"}
    assert filters(selected(tmp_path, *wheres)) == [
        ("ip", "match ip dsfield 0xb8 0xfc flowid 1:10"),
        ("ip", "match ip dsfield 0x28 0xfc flowid 1:10"),
        ("ipv6", "match ip6 priority 0xb8 0xfc flowid 1:10"),
        ("ipv6", "match ip6 priority 0x28 0xfc flowid 1:10"),
        (
            "ip",
            "match ip src 10.1.2.3/32 match ip protocol 17 0xff match ip dport 53 0xffff match ip ihl 5 0x0f "
            "match u16 0 0x1fff at 6 flowid 1:11",
        ),
        ("0x0806", "match u32 0 0 flowid 1:12"),
    ]


@pytest.mark.parametrize(
    ("where", "key"),
    [
        ({"tier": "paid"}, ".tier"),
        ({"vlan": 7}, ".vlan"),
        ({"dscp": 64}, ".dscp"),
        ({"dscp": "46; echo x"}, ".dscp"),
        ({"source": "example.org"}, ".source"),
        ({"source": "10.0.0.1", "destination": "::1"}, ""),
        ({"protocol": "icmp", "dport": 80}, ""),
        ({"dport": list(range(500))}, ""),
    ],
)
def test_a_where_that_no_filter_can_express_is_refused(where, key, tmp_path):
    assert refused(selected(tmp_path, where, {"sport": 1}), "tc") == {f"c0.arrivals.where{key}"}


def test_what_the_filters_leave_open_is_said(tmp_path):
    def said(*wheres):
        return comments(dimension.export(selected(tmp_path, *wheres), "tc"))

    apart = said({"dscp": 46, "direction": "out"}, {"dscp": 0, "direction": "out"})
    assert "the same 'direction'" in apart
    assert "matches both" not in apart
    assert "matches both c0 and c1" in said({"dscp": 46}, {"protocol": "udp"})
    assert "matches both c0 and c1" in said({"dscp": 46}, {})
    assert "c0 has no where" in comments(dimension.export(station({}, {}), "tc"))
    assert filters(station({}, {})) == []
    hidden = selected(tmp_path, {"src": ["10.0.0.1", "10.0.0.0/8"]}, {"src": "10.1.0.1"})
    assert refused(hidden, "tc") == {"c1.arrivals.where"}


@pytest.mark.parametrize("device", [name.replace(" ", "") for name in AWKWARD[:-1]])
def test_a_device_stays_one_word(device):
    script = dimension.export(station({"name": "é"}, {}), "tc", device=device)
    recorder = 'tc() { printf "%s\\n" "$4"; }\n'
    done = subprocess.run(["sh"], input=recorder + script, capture_output=True, encoding="utf-8", timeout=20)
    assert (done.stdout, done.stderr) == (f"{device}\n" * 7, "")


@pytest.mark.parametrize("device", ["", "a b", "a\nb", "a/b", "a\x1b", 7])
def test_what_cannot_be_a_device_is_refused(device):
    assert refused(station({}), "tc", device=device) == {"device"}


def test_the_zone_of_an_address_is_left_out(tmp_path):
    model = selected(tmp_path, {"source": "fe80::1%$(echo x);"}, {"dscp": 0})
    assert filters(model)[0] == ("ipv6", "match ip6 src fe80::1/128 flowid 1:10")


def test_the_kernel_accepts_the_scripts_and_keeps_their_limits(tmp_path):
    if reason := namespace.obstacle():
        pytest.skip(reason)
    wheres = [{"dscp": "ef", "dport": [5060, 5061]}, {"dst": ["2001:db8::1", "10.0.0.0/8"], "dscp": 8}]
    models = [
        ROOT / "models" / "switch-port.toml",
        selected(tmp_path, *wheres, {"protocol": ["arp", "icmp"]}, {"src": "::1", "sport": 1}),
        station(*[{"buffer": "2 kB"}] * 7, {"quantum": "1 kB"}, {"quantum": "2 GB", "buffer": "4 GB"}),
        station({}, {}, policy="fifo", buffer=1, service={"rate": "1 kbit/s"}),
        station({}, service={"rate": "10 Tbit/s", "overhead": 65535}),
    ]
    with namespace.private_link():
        for model in models:  # each replaces the one before
            script = dimension.export(model, "tc", device=namespace.NEAR).replace("\n# tc ", "\ntc ")
            assert namespace.shell(script).stderr == ""
            shown = json.loads(namespace.shell(f"tc -json qdisc show dev {namespace.NEAR}").stdout)
            kept = [each["options"]["limit"] for each in shown if each["kind"] != "htb"]
            assert sorted(kept) == sorted(leaf[3] for leaf in leaves(model))
            assert all(shlex.split(line)[0] in ("set", "tc") for line in statements(script))
