"""Reading a report back, and a toy system whose every name tries to be markup."""

import gzip
from html.parser import HTMLParser
from xml.etree import ElementTree

from tests.toy import Toy

PLOTS = {
    "wer",
    "importances",
    "tree",
    "clusters",
    "speakers",
    "wer-by-rate",
    "tuning",
    "speaker-errors",
}
TREE_PLOTS = {"importances", "tree", "clusters"}
# What a toy word becomes, and how the page must show it.
AWKWARD_WORDS = {
    "ka": ("<script>alert(1)</script>",) * 2,
    "ki": ("&amp;\"'",) * 2,
    "mu": ("ਪੰਜਾਬੀ",) * 2,
    "mis": ("שלום",) * 2,
    "mas": ("caf\udce9", r"caf\xe9"),
    "suk": ("$title",) * 2,
    "kami": ("語音",) * 2,
}
AWKWARD_SPEAKERS = [
    (r"$\nosuch{$",) * 2,
    ("</svg><img/src=x>",) * 2,
    ("話者",) * 2,
    ("Zo\udceb\x01", r"Zo\xeb\x01"),
]
AWKWARD_PHONE = "$<a>$"
AWKWARD_ID = "<i>$1&"


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.attributes, self._pieces = [], [], []
        self.feed((folder / "index.html").read_text(encoding="utf-8"))
        self.text = "".join(self._pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self._pieces.append(data)


def plot_texts(folder, name):
    """Fails unless the file is sound XML."""
    return [node.text for node in ElementTree.parse(folder / f"{name}.svg").iterfind(".//{*}text")]


def awkward_toy(root):
    toy = Toy(root, positions=False).write(held_out=60)
    names = {word: raw for word, (raw, _) in AWKWARD_WORDS.items()}
    names |= {f"test{number}": raw for number, (raw, _) in enumerate(AWKWARD_SPEAKERS)}

    def rename(path, table):
        rows = [line.split() for line in path.read_text().splitlines()]
        text = "".join(" ".join(table.get(field, field) for field in row) + "\n" for row in rows)
        path.write_bytes(text.replace("-00", AWKWARD_ID).encode("utf-8", "surrogateescape"))

    for path in (toy.lang / "words.txt", toy.text("test"), toy.utt2spk("test")):
        rename(path, names)
    for path in root.rglob("phones.txt"):
        rename(path, {"a": AWKWARD_PHONE})
    for path in toy.decode("test").glob("lat.*.gz"):
        text = gzip.decompress(path.read_bytes())
        path.write_bytes(gzip.compress(text.replace(b"-00", AWKWARD_ID.encode())))
    return toy
