// The inner loops of the duration models.
#pragma once

#include <algorithm>
#include <cmath>

#include "graph.h"

// One row of RegressionTree.nodes. A leaf has column -1 and its number in `low`.
struct Node {
  int32_t column, lookup, threshold, low, high;
};

// The leaf of each context. A node reads a column, through a row of `lookups` unless that is -1.
inline Ints FindLeaves(Ints nodes, Ints lookups, Ints contexts) {
  Require(nodes.ndim() == 2 && nodes.shape(1) == 5 && nodes.size() && lookups.ndim() == 2 &&
              contexts.ndim() == 2,
          "the tree has the wrong shape");
  const Node *node = reinterpret_cast<const Node *>(nodes.data());
  const int64_t count = contexts.shape(0), width = contexts.shape(1), num_nodes = nodes.shape(0);
  const int64_t num_lookups = lookups.shape(0), num_phones = lookups.shape(1);
  const int32_t *lookup = lookups.data(), *row = contexts.data();
  Ints result(count);
  int32_t *leaves = result.mutable_data();
  for (int64_t i = 0; i < count; i++, row += width) {
    int32_t at = 0;
    while (node[at].column >= 0) {
      const Node &question = node[at];
      Require(question.column < width && question.lookup < num_lookups, "the tree is corrupt");
      int32_t value = row[question.column];
      if (question.lookup >= 0) {
        Require(value >= 0 && value < num_phones, "the tree is corrupt");
        value = lookup[question.lookup * num_phones + value];
      }
      const int32_t next = value <= question.threshold ? question.low : question.high;
      Require(next > at && next < num_nodes, "the tree is corrupt");
      at = next;
    }
    leaves[i] = node[at].low;
  }
  return result;
}

// The standard normal's mass between each pair of bounds. scipy has it, but is slow to import.
inline Doubles NormalMass(Doubles lower, Doubles upper) {
  Doubles result(Graph::SharedSize(lower, upper));
  const double *low = lower.data(), *high = upper.data();
  double *mass = result.mutable_data();
  for (int64_t i = 0, count = result.size(); i < count; i++) {
    // Mirroring the left tail keeps both terms small, and the difference accurate.
    const double sign = high[i] < 0 ? -M_SQRT1_2 : M_SQRT1_2;
    mass[i] = 0.5 * std::abs(std::erfc(sign * low[i]) - std::erfc(sign * high[i]));
  }
  return result;
}

// For each row of `indices`, the sum of the rows of `table` that it names.
inline Floats SumRows(Floats table, Ints indices) {
  Require(table.ndim() == 2 && indices.ndim() == 2, "the embedding table has the wrong shape");
  const int64_t count = indices.shape(0), terms = indices.shape(1), width = table.shape(1);
  Floats result({count, width});
  const int32_t *index = indices.data();
  float *__restrict sum = result.mutable_data();
  for (int64_t i = 0; i < count; i++, sum += width) {
    std::fill(sum, sum + width, 0.0f);
    for (int64_t k = 0; k < terms; k++, index++) {
      Require(*index >= 0 && *index < table.shape(0), "the embedding table is too short");
      const float *__restrict row = table.data() + *index * width;
      for (int64_t j = 0; j < width; j++) sum[j] += row[j];
    }
  }
  return result;
}

// For each row of a ragged array of ids, the sum of their values.
inline Doubles SumByRow(Offsets offsets, Ints ids, Doubles values) {
  RequireOffsets(offsets, ids.size());
  Doubles result(offsets.size() - 1);
  const int64_t *at = offsets.data(), num_values = values.size();
  const int32_t *id = ids.data();
  double *sums = result.mutable_data();
  for (int64_t row = 0, count = result.size(); row < count; row++) {
    sums[row] = 0;
    for (int64_t i = at[row]; i < at[row + 1]; i++) {
      Require(id[i] >= 0 && id[i] < num_values, "an id has no value");
      sums[row] += values.data()[id[i]];
    }
  }
  return result;
}
