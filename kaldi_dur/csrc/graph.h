// The shape of a lattice: arcs sorted by source, states in topological order from 0 to the sink.
#pragma once

#include "arrays.h"

struct Graph {
  const int32_t *src, *dst;
  int64_t num_arcs;
  int32_t sink;

  Graph(const int32_t *sources, const int32_t *targets, int64_t count)
      : src(sources), dst(targets), num_arcs(count), sink(count ? sources[count - 1] + 1 : 0) {
    bool sorted = count == 0 || src[0] == 0;
    for (int64_t a = 0; a < count; a++)
      sorted &= src[a] < dst[a] && dst[a] <= sink &&
                (a == 0 || src[a] == src[a - 1] || src[a] == src[a - 1] + 1);
    Require(sorted, "the arcs are not in topological order");
  }
  Graph(const Ints &sources, const Ints &targets)
      : Graph(sources.data(), targets.data(), SharedSize(sources, targets)) {}

  static int64_t SharedSize(const py::array &a, const py::array &b) {
    Require(a.size() == b.size(), "the arc arrays differ in length");
    return a.size();
  }
};

// Calls visit(index, graph, first arc) for each lattice of a batch laid end to end.
template <class Visit>
void ForEachGraph(const Ints &src, const Ints &dst, const Offsets &offsets, Visit visit) {
  RequireOffsets(offsets, Graph::SharedSize(src, dst));
  const int64_t *at = offsets.data();
  for (int64_t i = 0; i + 1 < offsets.size(); i++)
    visit(i, Graph(src.data() + at[i], dst.data() + at[i], at[i + 1] - at[i]), at[i]);
}
