// Brings arcs as files hold them into the order that kaldi_dur.kaldi.lattices.lattice.Lattice promises.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "threads.h"

// A final weight is an arc with dst == kFinal.
constexpr int32_t kFinal = -1;

struct RawArc {
  int32_t src, dst, word;
  float graph, acoustic;
  int32_t num_tids;
  const void *tids;  // In the caller's buffer, and not always aligned.
};

struct RawLattice {
  int32_t start = 0, num_states = 0;
  std::vector<RawArc> arcs;
};

// The arcs in their final order.
struct OrderedArcs {
  std::vector<int32_t> src, dst, word;
  std::vector<float> graph, acoustic;
  std::vector<int64_t> offsets{0};
  std::vector<const RawArc *> pieces;  // The raw arcs that they are made of, in order.

  // Returns (src, dst, word, graph, acoustic, tid_offsets, tids).
  py::tuple ToTuple() const {
    Ints tids(offsets.back());
    int32_t *out = tids.mutable_data();
    for (const RawArc *arc : pieces) {
      if (arc->num_tids) std::memcpy(out, arc->tids, arc->num_tids * sizeof(int32_t));
      out += arc->num_tids;
    }
    return py::make_tuple(Copied(src), Copied(dst), Copied(word), Copied(graph), Copied(acoustic),
                          Copied(offsets), tids);
  }
};

// Arc numbers grouped by a state at one of their ends.
struct ArcsByState {
  std::vector<int32_t> first, arcs;
  ArcsByState(const RawLattice &lattice, int32_t RawArc::*end)
      : first(lattice.num_states + 2), arcs(lattice.arcs.size()) {
    for (const RawArc &arc : lattice.arcs) first[arc.*end + 2]++;
    for (size_t s = 2; s < first.size(); s++) first[s] += first[s - 1];
    for (size_t a = 0; a < arcs.size(); a++) arcs[first[lattice.arcs[a].*end + 1]++] = a;
  }
  int32_t Count(int32_t state) const { return first[state + 1] - first[state]; }
};

inline std::vector<char> Reachable(const RawLattice &lattice, int32_t origin, int32_t RawArc::*from,
                                   int32_t RawArc::*to) {
  const ArcsByState leaving(lattice, from);
  std::vector<char> seen(lattice.num_states);
  std::vector<int32_t> stack{origin};
  seen[origin] = true;
  while (!stack.empty()) {
    const int32_t state = stack.back();
    stack.pop_back();
    for (int32_t i = leaving.first[state]; i < leaving.first[state + 1]; i++) {
      const int32_t next = lattice.arcs[leaving.arcs[i]].*to;
      if (!seen[next]) seen[next] = true, stack.push_back(next);
    }
  }
  return seen;
}

// Joins the final weights in one sink, which it returns, and drops arcs that are on no path.
inline int32_t Connect(RawLattice &lattice) {
  const int32_t sink = lattice.num_states++;
  auto &arcs = lattice.arcs;
  for (RawArc &arc : arcs) {
    Require(arc.src >= 0 && arc.src < sink && arc.dst >= kFinal && arc.dst < sink,
            "an arc names a state that does not exist");
    Require(arc.word >= 0, "an arc has a negative word label");
    Require(!std::isnan(arc.graph) && !std::isnan(arc.acoustic), "a cost is NaN");
    Require(arc.graph != -kInfinity && arc.acoustic != -kInfinity, "a cost is minus infinity");
    if (arc.dst == kFinal) arc.dst = sink;
  }
  auto drop = [&](auto unwanted) {
    arcs.erase(std::remove_if(arcs.begin(), arcs.end(), unwanted), arcs.end());
  };
  drop([](const RawArc &arc) { return std::isinf(arc.graph) || std::isinf(arc.acoustic); });
  if (lattice.start == -1 || sink == 0) {
    arcs.clear();
    return sink;
  }
  Require(lattice.start >= 0 && lattice.start < sink, "the start state does not exist");
  const auto from_start = Reachable(lattice, lattice.start, &RawArc::src, &RawArc::dst);
  const auto to_sink = Reachable(lattice, sink, &RawArc::dst, &RawArc::src);
  drop([&](const RawArc &arc) { return !from_start[arc.src] || !to_sink[arc.dst]; });
  return sink;
}

// With `join_chains`, a run of arcs with no branch and at most one word becomes one arc, as Kaldi
// does for state-level lattices.
inline OrderedArcs Normalise(RawLattice &lattice, bool join_chains) {
  const WithoutGil released(30 * lattice.arcs.size());
  const int32_t sink = Connect(lattice);
  const ArcsByState out(lattice, &RawArc::src), in(lattice, &RawArc::dst);
  std::vector<int32_t> order, waiting(lattice.num_states);
  for (int32_t s = 0; s < lattice.num_states; s++) waiting[s] = in.Count(s);
  if (!lattice.arcs.empty() && waiting[lattice.start] == 0) order.push_back(lattice.start);

  OrderedArcs result;
  const auto reserve = [&](auto &...columns) { (columns.reserve(lattice.arcs.size() + 1), ...); };
  reserve(order, result.src, result.dst, result.word, result.graph, result.acoustic, result.offsets,
          result.pieces);
  int64_t frames = 0;
  for (size_t number = 0; number < order.size(); number++) {
    for (int32_t i = out.first[order[number]]; i < out.first[order[number] + 1]; i++) {
      const RawArc *arc = &lattice.arcs[out.arcs[i]];
      double graph = 0, acoustic = 0;
      int32_t label = 0;
      while (true) {
        result.pieces.push_back(arc);
        graph += arc->graph;
        acoustic += arc->acoustic;
        frames += arc->num_tids;
        if (arc->word) label = arc->word;
        if (!join_chains || in.Count(arc->dst) != 1 || out.Count(arc->dst) != 1) break;
        const RawArc *next = &lattice.arcs[out.arcs[out.first[arc->dst]]];
        if (next->dst == sink || (label && next->word)) break;
        arc = next;
      }
      result.src.push_back(number);
      result.dst.push_back(arc->dst);
      result.word.push_back(label);
      result.graph.push_back(graph);
      result.acoustic.push_back(acoustic);
      result.offsets.push_back(frames);
      if (--waiting[arc->dst] == 0) order.push_back(arc->dst);
    }
  }
  Require(result.pieces.size() == lattice.arcs.size(), "the lattice has a cycle");
  std::vector<int32_t> &number_of = waiting;
  for (size_t number = 0; number < order.size(); number++) number_of[order[number]] = number;
  for (int32_t &state : result.dst) state = number_of[state];
  return result;
}

inline py::tuple NormaliseArcs(int32_t start, int32_t num_states, Ints src, Ints dst, Ints word,
                               Floats graph, Floats acoustic, Offsets offsets, Ints tids,
                               bool join_chains) {
  const int64_t count = src.size();
  Require(dst.size() == count && word.size() == count && graph.size() == count &&
              acoustic.size() == count && offsets.size() == count + 1 && num_states >= 0,
          "the arc arrays differ in length");
  RequireOffsets(offsets, tids.size());
  const int64_t *at = offsets.data();
  RawLattice lattice{start, num_states, {}};
  for (int64_t a = 0; a < count; a++)
    lattice.arcs.push_back({src.data()[a], dst.data()[a], word.data()[a], graph.data()[a],
                            acoustic.data()[a], int32_t(at[a + 1] - at[a]), tids.data() + at[a]});
  return Normalise(lattice, join_chains).ToTuple();
}
