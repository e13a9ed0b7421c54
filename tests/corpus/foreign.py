"""The toy system's files as other programs would write them."""

import struct

import numpy as np


def _timed(toy, key, shift):
    names = {number: name for name, number in toy.phones.items()}
    phones, frames = zip(*toy.segments[key], strict=True)
    edges = (np.cumsum([0, *frames]) * shift).round(6).tolist()
    return list(zip(edges, edges[1:], (names[phone] for phone in phones), strict=False))


def ctm_lines(toy, part, shift=0.01):
    return [
        f"{key} 1 {start:.4f} {end - start:.4f} {name}"
        for key in toy.segments
        if key.startswith(part)
        for start, end, name in _timed(toy, key, shift)
    ]


def textgrid(toy, key, speaker="", stress=""):
    """As the Montreal Forced Aligner: no position marks, and pauses with no label."""
    phones, words = [], []
    for start, end, name in _timed(toy, key, 0.01):
        label = "" if name == "SIL" else name[0]
        phones.append((start, end, label + stress * (label == "a")))
        if name.endswith(("_I", "_E")):
            start, _, spelled = words.pop()
            label = spelled + label
        words.append((start, end, label))
    span = ["xmin = 0 ", f"xmax = {phones[-1][1]} "]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists> ", "size = 2 ", "item []: "]
    for number, (name, tier) in enumerate((("words", words), ("phones", phones)), 1):
        lines += [f"item [{number}]:", 'class = "IntervalTier" ', f'name = "{speaker}{name}" ']
        lines += [*span, f"intervals: size = {len(tier)} "]
        for index, (start, end, label) in enumerate(tier, 1):
            lines += [f"intervals [{index}]:", f"xmin = {start} ", f"xmax = {end} "]
            lines += [f'text = "{label}" ']
    return lines


def binary_model(toy):
    """The transition model in Kaldi's binary form: for GMM topologies, unchanged since 2012."""

    def each(*values):
        return b"".join(struct.pack("<bf" if isinstance(v, float) else "<bi", 4, v) for v in values)

    def vector(values, code="i"):
        return each(len(values)) + struct.pack(f"<{len(values)}{code}", *values)

    phones, states = list(toy.phones.values()), range(toy.num_states)
    pairs = [(phone, state) for phone in phones for state in states]
    data = b"\0B<TransitionModel> <Topology> " + vector(phones) + vector([-1] + [0] * len(phones))
    data += each(1, len(states) + 1)
    data += b"".join(each(s, 2, s, 0.5, s + 1, 0.5) for s in states) + each(-1, 0)
    data += b"</Topology> <Triples> " + each(len(pairs))
    data += b"".join(each(phone, state, pdf) for pdf, (phone, state) in enumerate(pairs))
    data += b"</Triples> <LogProbs> FV " + vector([0, *[-0.2876821, -1.3862944] * len(pairs)], "f")
    return data + b"</LogProbs> </TransitionModel> "


def fst_with_words(words):
    """The head of an n-gram FST, which is all that is read of it."""

    def string(text):
        data = text.encode("utf-8", "surrogateescape")
        return struct.pack("<i", len(data)) + data

    head = struct.pack("<i", 2125659606) + string("ngram") + string("standard")
    head += struct.pack("<iiQqqq", 4, 2, 0, 1, 9, 0)
    head += struct.pack("<i", 2125658996) + string("w") + struct.pack("<qq", *[len(words)] * 2)
    return head + b"".join(string(word) + struct.pack("<q", n) for n, word in enumerate(words))
