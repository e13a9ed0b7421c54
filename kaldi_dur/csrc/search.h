// Best paths, posteriors and word errors over batches of lattices.
#pragma once

#include <algorithm>
#include <cmath>

#include "graph.h"

// Returns (offsets, arcs): each lattice's cheapest path. Of equal paths the first found stays.
inline py::tuple BestPaths(Ints src, Ints dst, Offsets offsets, Doubles costs) {
  Graph::SharedSize(src, costs);
  std::vector<int64_t> path_offsets{0}, arcs, came_by;
  std::vector<double> best;
  ForEachGraph(src, dst, offsets, [&](int64_t, const Graph &graph, int64_t first) {
    const double *cost = costs.data() + first;
    best.assign(graph.sink + 1, kInfinity), came_by.assign(graph.sink + 1, -1);
    best[0] = 0;
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      const double total = best[graph.src[a]] + cost[a];
      if (total < best[graph.dst[a]]) best[graph.dst[a]] = total, came_by[graph.dst[a]] = a;
    }
    for (int64_t a = came_by[graph.sink]; a >= 0; a = came_by[graph.src[a]])
      arcs.push_back(first + a);
    std::reverse(arcs.begin() + path_offsets.back(), arcs.end());
    path_offsets.push_back(arcs.size());
  });
  return py::make_tuple(ToArray(path_offsets), ToArray(arcs));
}

// For each arc, how much dearer the best path through it is than the best path of all.
inline Doubles ArcSlack(Ints src, Ints dst, Offsets offsets, Doubles costs) {
  Doubles result(Graph::SharedSize(src, costs));
  std::vector<double> before, after;
  ForEachGraph(src, dst, offsets, [&](int64_t, const Graph &graph, int64_t first) {
    const double *cost = costs.data() + first;
    before.assign(graph.sink + 1, kInfinity), after = before;
    before[0] = after[graph.sink] = 0;
    for (int64_t a = 0; a < graph.num_arcs; a++)
      before[graph.dst[a]] = std::min(before[graph.dst[a]], before[graph.src[a]] + cost[a]);
    for (int64_t a = graph.num_arcs; a-- > 0;)
      after[graph.src[a]] = std::min(after[graph.src[a]], after[graph.dst[a]] + cost[a]);
    double *slack = result.mutable_data() + first;
    for (int64_t a = 0; a < graph.num_arcs; a++)
      slack[a] = before[graph.src[a]] + cost[a] + after[graph.dst[a]] - after[0];
  });
  return result;
}

// All paths from one end to a state: their summed cost, and the mean of a value along them.
struct PathSum {
  double cost = kInfinity, mean = 0;
  void Add(double other_cost, double other_mean) {
    if (other_cost == kInfinity) return;
    if (other_cost < cost) std::swap(cost, other_cost), std::swap(mean, other_mean);
    if (other_cost == kInfinity) return;
    const double ratio = std::exp(cost - other_cost);
    cost -= std::log1p(ratio);
    mean = (mean + ratio * other_mean) / (1 + ratio);
  }
};

// Returns each lattice's summed cost and mean value, then each arc's posterior and the mean value
// of the paths through it.
inline py::tuple ForwardBackward(Ints src, Ints dst, Offsets offsets, Doubles costs,
                                 Doubles values) {
  Graph::SharedSize(src, values);
  Doubles posteriors(Graph::SharedSize(src, costs)), means_through(src.size());
  std::vector<double> totals, means;
  std::vector<PathSum> before, after;
  ForEachGraph(src, dst, offsets, [&](int64_t, const Graph &graph, int64_t first) {
    const double *cost = costs.data() + first, *value = values.data() + first;
    before.assign(graph.sink + 1, PathSum()), after = before;
    before[0].cost = after[graph.sink].cost = 0;
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      const PathSum &from = before[graph.src[a]];
      before[graph.dst[a]].Add(from.cost + cost[a], from.mean + value[a]);
    }
    for (int64_t a = graph.num_arcs; a-- > 0;) {
      const PathSum &to = after[graph.dst[a]];
      after[graph.src[a]].Add(to.cost + cost[a], to.mean + value[a]);
    }
    totals.push_back(after[0].cost), means.push_back(after[0].mean);
    double *posterior = posteriors.mutable_data() + first;
    double *through = means_through.mutable_data() + first;
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      const PathSum &from = before[graph.src[a]], &to = after[graph.dst[a]];
      posterior[a] = std::exp(after[0].cost - from.cost - cost[a] - to.cost);
      through[a] = from.mean + value[a] + to.mean;
    }
  });
  return py::make_tuple(ToArray(totals), ToArray(means), posteriors, means_through);
}

// One row of the edit-distance table after a word (0 is no word), kept where it beats `next`.
// `step` is 1 to read the reference forwards and -1 to read it backwards.
inline void AdvanceEdits(const int32_t *row, int32_t word, const int32_t *reference, int64_t length,
                         int step, int32_t *next) {
  int32_t edits = row[0] + (word != 0);
  next[0] = std::min(next[0], edits);
  for (int64_t j = 1; j <= length; j++) {
    const int32_t wanted = reference[step > 0 ? j - 1 : length - j];
    edits = word ? std::min({row[j] + 1, row[j - 1] + (word != wanted), edits + 1}) : row[j];
    next[j] = std::min(next[j], edits);
  }
}

constexpr int32_t kManyEdits = 1 << 29;

// The edit distance of each hypothesis from its reference. Zeros in a hypothesis are not words.
inline Ints EditDistances(Offsets offsets, Ints words, Offsets reference_offsets, Ints references) {
  RequireOffsets(offsets, words.size()), RequireOffsets(reference_offsets, references.size());
  Ints result(Graph::SharedSize(offsets, reference_offsets) - 1);
  const int64_t *at = offsets.data(), *reference_at = reference_offsets.data();
  std::vector<int32_t> row, next;
  for (int64_t i = 0; i < result.size(); i++) {
    const int64_t length = reference_at[i + 1] - reference_at[i];
    row.resize(length + 1);
    for (int64_t j = 0; j <= length; j++) row[j] = j;
    for (int64_t k = at[i]; k < at[i + 1]; k++) {
      if (words.data()[k] == 0) continue;
      next.assign(length + 1, kManyEdits);
      AdvanceEdits(row.data(), words.data()[k], references.data() + reference_at[i], length, 1,
                   next.data());
      row.swap(next);
    }
    result.mutable_data()[i] = row[length];
  }
  return result;
}

// For each arc, the fewest word errors of any path through it.
inline Ints LeastErrorsThrough(Ints src, Ints dst, Ints words, Ints reference) {
  const Graph graph(src, dst);
  Ints result(Graph::SharedSize(src, words));
  const int64_t length = reference.size(), width = length + 1;
  std::vector<int32_t> before((graph.sink + 1) * width, kManyEdits), after = before, row;
  for (int64_t j = 0; j <= length; j++) before[j] = after[graph.sink * width + j] = j;
  for (int64_t a = graph.num_arcs; a-- > 0;)
    AdvanceEdits(&after[graph.dst[a] * width], words.data()[a], reference.data(), length, -1,
                 &after[graph.src[a] * width]);
  for (int64_t a = 0; a < graph.num_arcs; a++) {
    row.assign(width, kManyEdits);
    AdvanceEdits(&before[graph.src[a] * width], words.data()[a], reference.data(), length, 1,
                 row.data());
    int32_t least = kManyEdits, *reached = &before[graph.dst[a] * width];
    for (int64_t j = 0; j <= length; j++) {
      reached[j] = std::min(reached[j], row[j]);
      least = std::min(least, row[j] + after[graph.dst[a] * width + length - j]);
    }
    result.mutable_data()[a] = least;
  }
  return result;
}
