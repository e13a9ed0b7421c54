// kaldi_dur._words: n-grams as a trie, and its composition with a lattice. _words.pyi gives the
// signatures.
#include <numeric>

#include "graph.h"
#include "threads.h"

// Numbers each distinct pair of integers, in order of first appearance.
class PairSet {
 public:
  std::vector<int32_t> firsts, seconds;

  explicit PairSet(size_t expected) {
    size_t size = 64;
    while (size < 2 * expected) size *= 2;
    slots_.assign(size, -1);
    firsts.reserve(expected);
    seconds.reserve(expected);
  }

  int32_t Size() const { return firsts.size(); }
  // -1 if the pair is absent.
  int32_t Find(int32_t first, int32_t second) const { return slots_[Slot(first, second)]; }

  int32_t Intern(int32_t first, int32_t second) {
    int32_t &slot = slots_[Slot(first, second)];
    if (slot >= 0) return slot;
    const int32_t id = slot = Size();
    firsts.push_back(first);
    seconds.push_back(second);
    if (2 * firsts.size() > slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (int32_t i = 0; i < Size(); i++) slots_[Slot(firsts[i], seconds[i])] = i;
    }
    return id;
  }

 private:
  std::vector<int32_t> slots_;

  size_t Slot(int32_t first, int32_t second) const {
    const uint64_t pair = uint64_t(uint32_t(first)) << 32 | uint32_t(second);
    const size_t mask = slots_.size() - 1;
    size_t place = ((pair ^ pair >> 29) * 0x9E3779B97F4A7C15u >> 32) & mask;
    for (int32_t id; (id = slots_[place]) >= 0; place = (place + 1) & mask)
      if (firsts[id] == first && seconds[id] == second) break;
    return place;
  }
};

// Each node is an n-gram: that of its parent, and one token more. Node 0, the root, is empty.
class Trie {
 public:
  explicit Trie(size_t expected) : nodes_(expected + 1) { nodes_.Intern(-1, 0); }

  static Trie OfNodes(Ints parents, Ints tokens) {
    const int64_t count = Graph::SharedSize(parents, tokens);
    Trie trie(count);
    for (int32_t node = 1; node < count; node++) {
      const int32_t parent = parents.data()[node];
      Require(parent >= 0 && parent < node && trie.Child(parent, tokens.data()[node]) == node,
              "its n-grams are out of order");
    }
    trie.Link();
    return trie;
  }

  // Returns (the trie of every row and its prefixes, each row's node).
  static py::tuple OfRows(Offsets offsets, Ints tokens) {
    RequireOffsets(offsets, tokens.size());
    const int64_t *at = offsets.data();
    Trie trie(offsets.size());
    std::vector<int32_t> ends(offsets.size() - 1);
    for (size_t row = 0; row < ends.size(); row++)
      for (int64_t i = at[row]; i < at[row + 1]; i++)
        ends[row] = trie.Child(ends[row], tokens.data()[i]);
    trie.Link();
    return py::make_tuple(std::move(trie), Copied(ends));
  }

  // Returns (the trie of the n-grams within the rows, their counts). The n-grams have up to `order`
  // tokens.
  static py::tuple Count(Offsets offsets, Ints tokens, int32_t order) {
    RequireOffsets(offsets, tokens.size());
    const int64_t *at = offsets.data();
    Trie trie(std::min<int64_t>(order * tokens.size(), 1 << 20));
    std::vector<double> counts;
    {
      const WithoutGil released(20 * order * tokens.size());
      for (int64_t row = 0; row + 1 < offsets.size(); row++)
        for (int64_t first = at[row]; first < at[row + 1]; first++) {
          int32_t node = 0;
          for (int64_t i = first; i < std::min(first + order, at[row + 1]); i++) {
            node = trie.Child(node, tokens.data()[i]);
            if (node >= int32_t(counts.size())) counts.resize(2 * size_t(node));
            counts[node]++;
          }
        }
      counts.resize(trie.nodes_.Size());
      trie.Link();
    }
    return py::make_tuple(std::move(trie), Copied(counts));
  }

  // Returns (a trie of each of `words` and of the pairs of them in `text`, their counts there).
  // In both, 0 is no word, and in `text` it parts one utterance from the next.
  static py::tuple CountAmong(Ints words, Ints text) {
    Trie trie(2 * words.size() + 128);
    for (int64_t i = 0; i < words.size(); i++)
      if (words.data()[i]) trie.Child(0, words.data()[i]);
    std::vector<double> counts(trie.nodes_.Size());
    const int32_t *token = text.data();
    for (int64_t i = 0, size = text.size(), previous = -1; i < size; i++) {
      const int32_t node = trie.nodes_.Find(0, token[i]);
      if (node > 0) counts[node]++;
      if (node > 0 && previous > 0) {
        const size_t pair = trie.Child(previous, token[i]);
        if (pair == counts.size()) counts.push_back(0);
        counts[pair]++;
      }
      previous = node;
    }
    trie.Link();
    return py::make_tuple(std::move(trie), Copied(counts));
  }

  Ints Parents() const { return Copied(nodes_.firsts); }
  Ints Tokens() const { return Copied(nodes_.seconds); }
  Ints Suffixes() const { return Copied(suffix_); }
  Ints Orders() const { return Copied(order_); }

  // Splits a lattice's states by the n-gram that their paths end in. Arc `a` reads the row `rows[a]`
  // of tokens; `start` and `end`, unless 0, are read before and after each path.
  //
  // Returns (src, dst, the original of each arc, offsets and the nodes that each arc reaches), or
  // None if the result would pass `max_arcs`.
  py::object Compose(Ints src, Ints dst, Ints rows, Offsets offsets, Ints tokens, int32_t start,
                     int32_t end, int64_t max_arcs) const {
    const Graph graph(src, dst);
    Require(rows.size() == graph.num_arcs && graph.num_arcs, "the arc arrays differ in length");
    // There may be far more rows than arcs, so only those in use are checked.
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      Require(rows.data()[a] >= 0 && rows.data()[a] < offsets.size() - 1, "an arc has no tokens");
      const int64_t *row = offsets.data() + rows.data()[a];
      Require(row[0] >= 0 && row[1] <= tokens.size(), "offsets do not span their array");
    }

    std::vector<int32_t> new_src, new_dst, origin, reached;
    std::vector<int64_t> reached_offsets{0};
    for (auto *column : {&new_src, &new_dst, &origin, &reached})
      column->reserve(2 * graph.num_arcs);
    reached_offsets.reserve(2 * graph.num_arcs);
    const auto compose = [&] {
      const WithoutGil released(50 * graph.num_arcs);
      // A state is (the original, a node). The copies of one original form a linked list.
      PairSet states(2 * size_t(graph.sink));
      std::vector<int32_t> first_copy(graph.sink + 1, -1), next_copy, number;
      const auto find_state = [&](int32_t original, int32_t node) {
        const int32_t id = states.Intern(original, original == graph.sink ? 0 : node);
        if (id == int32_t(number.size())) {
          number.push_back(0);
          next_copy.push_back(first_copy[original]);
          first_copy[original] = id;
        }
        return id;
      };
      find_state(0, 0);
      int32_t next_number = 0;
      for (int64_t begin = 0, stop = 0; begin < graph.num_arcs; begin = stop) {
        while (stop < graph.num_arcs && graph.src[stop] == graph.src[begin]) stop++;
        for (int32_t state = first_copy[graph.src[begin]]; state >= 0; state = next_copy[state]) {
          number[state] = next_number++;
          for (int64_t a = begin; a < stop; a++) {
            int32_t node = states.seconds[state];
            const auto read = [&](int32_t token) {
              reached.push_back(Next(node, token));
              node = history_[reached.back()];
            };
            const int64_t *row = offsets.data() + rows.data()[a];
            if (start && graph.src[a] == 0) read(start);
            for (int64_t i = row[0]; i < row[1]; i++) read(tokens.data()[i]);
            if (end && graph.dst[a] == graph.sink) read(end);
            reached_offsets.push_back(reached.size());
            new_src.push_back(number[state]);
            new_dst.push_back(find_state(graph.dst[a], node));
            origin.push_back(a);
          }
          if (int64_t(origin.size()) > max_arcs) return false;
        }
      }
      Require(first_copy[graph.sink] >= 0, "no path reaches the lattice's end");
      number[first_copy[graph.sink]] = next_number;
      for (int32_t &state : new_dst) state = number[state];
      return true;
    };
    if (!compose()) return py::none();
    return py::make_tuple(Copied(new_src), Copied(new_dst), Copied(origin), Copied(reached_offsets),
                          Copied(reached));
  }

 private:
  PairSet nodes_;                 // Each is (parent, token).
  std::vector<int32_t> order_;    // How many tokens it has.
  std::vector<int32_t> suffix_;   // Its longest proper suffix that is a node.
  std::vector<int32_t> history_;  // Its longest suffix, or itself, that some node continues.

  int32_t Child(int32_t parent, int32_t token) { return nodes_.Intern(parent, token); }

  // The longest n-gram that ends the tokens of `node` and then `token`; the root if none does.
  int32_t Next(int32_t node, int32_t token) const {
    for (;; node = suffix_[node]) {
      if (const int32_t child = nodes_.Find(node, token); child >= 0) return child;
      if (!node) return 0;
    }
  }

  // As in Aho and Corasick's matcher, shorter n-grams are linked first.
  void Link() {
    const int32_t size = nodes_.Size();
    order_.assign(size, 0), suffix_.assign(size, 0), history_.assign(size, 0);
    std::vector<int32_t> places(size + 1), sorted(size);
    std::vector<bool> is_continued(size);
    for (int32_t node = 1; node < size; node++) {
      order_[node] = order_[nodes_.firsts[node]] + 1;
      is_continued[nodes_.firsts[node]] = true;
    }
    for (const int32_t order : order_) places[order + 1]++;
    std::partial_sum(places.begin(), places.end(), places.begin());
    for (int32_t node = 0; node < size; node++) sorted[places[order_[node]]++] = node;
    for (const int32_t node : sorted) {
      if (order_[node] > 1)
        suffix_[node] = Next(suffix_[nodes_.firsts[node]], nodes_.seconds[node]);
      history_[node] = is_continued[node] ? node : history_[suffix_[node]];
    }
  }
};

// Returns (frames, the labels and then a 0, as bytes) of a lattice's best path. Every lattice pays
// for this before it is rescored, and the same steps in numpy take ten times as long.
py::tuple FirstPass(py::tuple arcs, double lmwt, double word_penalty) {
  const auto src = arcs[0].cast<Ints>(), dst = arcs[1].cast<Ints>(), word = arcs[2].cast<Ints>();
  const auto graph_cost = arcs[3].cast<Floats>(), acoustic_cost = arcs[4].cast<Floats>();
  const auto offsets = arcs[5].cast<Offsets>();
  const Graph graph(src, dst);
  Require(Graph::SharedSize(graph_cost, acoustic_cost) == Graph::SharedSize(src, word) &&
              offsets.size() == graph.num_arcs + 1,
          "the arc arrays differ in length");
  std::vector<double> to_go(graph.sink + 1, kInfinity);
  std::vector<int64_t> best_arc(graph.sink + 1, -1);
  to_go[graph.sink] = 0;
  for (int64_t a = graph.num_arcs; a-- > 0;) {
    const double cost = graph_cost.data()[a] + acoustic_cost.data()[a] / lmwt +
                        (word.data()[a] ? word_penalty : 0) + to_go[graph.dst[a]];
    if (cost <= to_go[graph.src[a]]) to_go[graph.src[a]] = cost, best_arc[graph.src[a]] = a;
  }
  std::vector<int32_t> words;
  int64_t frames = 0;
  for (int64_t a = best_arc[0]; a >= 0; a = best_arc[graph.dst[a]]) {
    frames += offsets.data()[a + 1] - offsets.data()[a];
    if (word.data()[a]) words.push_back(word.data()[a]);
  }
  words.push_back(0);
  return py::make_tuple(frames, py::bytes((const char *)words.data(), 4 * words.size()));
}

PYBIND11_MODULE(_words, module) {
  module.def("first_pass", FirstPass);
  py::class_<Trie>(module, "Trie")
      .def_static("of_nodes", Trie::OfNodes)
      .def_static("of_rows", Trie::OfRows)
      .def_static("count", Trie::Count)
      .def_static("count_among", Trie::CountAmong)
      .def("parents", &Trie::Parents)
      .def("tokens", &Trie::Tokens)
      .def("suffixes", &Trie::Suffixes)
      .def("orders", &Trie::Orders)
      .def("compose", &Trie::Compose);
}
