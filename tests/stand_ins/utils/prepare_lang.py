"""A lang folder from a dict folder whose only silence is SIL. It shares no code with kaldi_dur."""

import argparse
import subprocess
from collections import Counter
from itertools import count
from math import log
from pathlib import Path

POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
# The word of --unk-fst is said as "#1", that FST, and "#3".
UNKNOWN = ("#1", "#3")


def rows(path):
    return [line.split() for line in Path(path).read_text().splitlines()]


def write(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in table))


def with_positions(phones):
    marks = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
    return [phone + mark for phone, mark in zip(phones, marks, strict=True)]


def read_lexicon(folder, positions):
    """(word, probabilities, phones), from the richest lexicon that is there."""
    for name, numbers in (("lexiconp_silprob", 4), ("lexiconp", 1), ("lexicon", 0)):
        if (path := folder / f"{name}.txt").exists():
            for word, *rest in rows(path):
                phones = with_positions(rest[numbers:]) if positions else rest[numbers:]
                yield word, [float(value) for value in rest[:numbers]] or [1], tuple(phones)
            return


def disambiguated(lexicon, first):
    """Homophones, and words that start another, end in a symbol of their own."""
    uses, used = Counter(phones for _, _, phones in lexicon), Counter()
    starts = {phones[:end] for phones in uses for end in range(len(phones))}
    for word, numbers, phones in lexicon:
        used[phones] += 1
        is_ambiguous = uses[phones] > 1 or phones in starts
        yield word, numbers, phones + (f"#{first + used[phones] - 1}",) * is_ambiguous


def lexicon_arcs(lexicon, args, pause_mark):
    """The FST's lines, and the states at which words start."""
    eps, fresh, chance = "<eps>", count(4), args.sil_prob
    if (silprob := args.dict / "silprob.txt").exists():
        edge = {name: float(value) for name, value in rows(silprob)}
        arcs = [
            (0, 1, pause_mark, eps, -log(1 - edge["<s>"])),
            (0, 2, "SIL", eps, -log(edge["<s>"])),
        ]
        for word, (probability, pause, after_pause, after_speech), phones in lexicon:
            state = next(fresh)
            for hub, correction in ((1, after_speech), (2, after_pause)):
                arcs.append((hub, state, phones[0], word, -log(probability * correction)))
            for phone in phones[1:]:
                arcs.append((state, state := next(fresh), phone, eps))
            arcs += [(state, 1, pause_mark, eps, -log(1 - pause))]
            arcs += [(state, 2, "SIL", eps, -log(pause))]
        return [*arcs, (1, -log(edge["</s>_n"])), (2, -log(edge["</s>_s"]))], (1, 2)

    hub, exits, arcs = 0, [(0, 0)], []
    if chance:
        hub, exits = 1, [(1, -log(1 - chance)), (2, -log(chance))]
        arcs = [(0, state, eps, eps, cost) for state, cost in exits]
        marked = [(2, 3, "SIL", eps), (3, 1, pause_mark, eps)]
        arcs += [(2, 1, "SIL", eps)] if pause_mark == eps else marked
    for word, (probability,), phones in lexicon:
        state, cost = hub, -log(probability)
        for phone in phones[:-1]:
            arcs.append((state, state := next(fresh), phone, word, cost))
            word, cost = eps, 0
        if phones == UNKNOWN:
            inner = rows(args.unk_fst)
            new = {name: next(fresh) for name in sorted({s for row in inner for s in row[:2]})}
            arcs.append((state, new[inner[0][0]], eps, eps))
            state = next(fresh)
            for source, *rest in inner:
                arc = (new[rest[0]], rest[1], eps, *rest[3:]) if rest else (state, eps, eps)
                arcs.append((new[source], *arc))
        arcs += [(state, target, phones[-1], word, cost + more) for target, more in exits]
    return [*arcs, (hub,)], (hub,)


def compile_fst(arcs, lang, name):
    text = "".join(" ".join(map(str, arc)) + "\n" for arc in arcs)
    line = "fstcompile --isymbols=phones.txt --osymbols=words.txt | fstarcsort --sort_type=olabel"
    subprocess.run(f"{line} >{name}", shell=True, cwd=lang, input=text, text=True, check=True)


def write_phones(lang, sets, disambig):
    """Returns each symbol's number. The first of `sets` is silence."""
    phones = [phone for variants in sets for phone in variants]
    ids = {name: number for number, name in enumerate(["<eps>", *phones, *disambig])}
    write(lang / "phones.txt", ids.items())
    lists = {"silence": sets[0], "nonsilence": phones[len(sets[0]) :], "disambig": disambig}
    for name, members in {**lists, "optional_silence": ["SIL"]}.items():
        write(lang / f"phones/{name}.txt", ([phone] for phone in members))
        write(lang / f"phones/{name}.int", ([ids[phone]] for phone in members))
        write(lang / f"phones/{name}.csl", [[":".join(str(ids[phone]) for phone in members)]])
    write(lang / "phones/sets.int", (map(ids.get, variants) for variants in sets))
    if len(sets[0]) > 1:
        places = ((ids[phone], POSITIONS.get(phone[-2:], "nonword")) for phone in phones)
        write(lang / "phones/word_boundary.int", places)
    states = (
        [f"<State> {n} <PdfClass> {n} <Transition> {n} 0.75 <Transition> {n + 1} 0.25 </State>"]
        for n in range(3)
    )
    start = ["<Topology> <TopologyEntry> <ForPhones>", *map(ids.get, phones), "</ForPhones>"]
    write(lang / "topo", [start, *states, ["<State> 3 </State> </TopologyEntry> </Topology>"]])
    return ids


def main(args):
    lang, positions = args.lang, args.position_dependent_phones == "true"
    lexicon = list(read_lexicon(args.dict, positions))
    if args.unk_fst:
        lexicon = [(w, n, UNKNOWN if w == args.oov else phones) for w, n, phones in lexicon]
    marked = list(disambiguated(lexicon, first=4 if args.unk_fst else 1))
    last = 1 + max(int(p[1:]) for *_, phones in marked for p in ("#0", *phones) if p[0] == "#")

    marks = list(POSITIONS) if positions else [""]
    sets = [["SIL", *(f"SIL{mark}" for mark in marks if mark)]]
    sets += [[row[0] + mark for mark in marks] for row in rows(args.dict / "nonsilence_phones.txt")]
    phone_ids = write_phones(lang, sets, [f"#{number}" for number in range(last + 1)])
    words = ["<eps>", *sorted({word for word, _, _ in lexicon}), "#0", "<s>", "</s>"]
    write(lang / "words.txt", ((word, number) for number, word in enumerate(words)))
    write(lang / "oov.txt", [[args.oov]])
    write(lang / "oov.int", [[words.index(args.oov)]])

    spoken = sorted([("<eps>", ("SIL",)), *((word, phones) for word, _, phones in lexicon)])
    write(lang / "phones/align_lexicon.txt", ((w, w, *phones) for w, phones in spoken))
    numbered = ([words.index(w)] * 2 + [phone_ids[p] for p in phones] for w, phones in spoken)
    write(lang / "phones/align_lexicon.int", numbered)
    compile_fst(lexicon_arcs(lexicon, args, "<eps>")[0], lang, "L.fst")
    arcs, hubs = lexicon_arcs(marked, args, f"#{last}")
    compile_fst([*arcs, *((hub, hub, "#0", "#0") for hub in hubs)], lang, "L_disambig.fst")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--sil-prob", type=float, default=0.5)
    parser.add_argument("--position-dependent-phones", default="true")
    parser.add_argument("--unk-fst")
    for argument, kind in (("dict", Path), ("oov", str), ("tmp", Path), ("lang", Path)):
        parser.add_argument(argument, type=kind)
    main(parser.parse_args())
