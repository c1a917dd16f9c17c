from tests.support.slotted import independent, ishizaki, markov, on_off, slotted, throttled

MODULATED = markov([[0.9, 0.1], [0.3, 0.7]], [[0.9, 0.1], [0.4, 0.3, 0.3]])

SAMPLES = [
    ishizaki(3, 8),
    slotted((4, MODULATED), (6, MODULATED), service=0.8),
    slotted(
        (2, on_off(2, 0.5, 0.95)),
        (3, independent(0.9, 0.1), {"batches": [[0.6, 0.2, 0.2], [0.7, 0.3], [0.9, 0.1], [1]]}),
        ("unlimited", on_off(1, 0.4, 0.95), throttled(2, 0.3, 0.7)),
        service=0.9,
    ),
]
