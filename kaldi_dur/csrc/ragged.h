// The loops of kaldi_dur.util.arrays.Ragged.
#pragma once

#include <algorithm>

#include "threads.h"

// Fails unless each of the `indices` is from 0 to `size` - 1.
inline void RequireIndices(const Ints &indices, int64_t size, const char *problem) {
  const uint32_t limit = std::min<int64_t>(size, std::numeric_limits<int32_t>::max());
  int32_t outside = 0;
  for (const int32_t *index = indices.data(), *end = index + indices.size(); index < end; index++)
    outside |= static_cast<uint32_t>(*index) >= limit;
  Require(!outside, problem);
}

// Returns (offsets, values) of the chosen rows.
inline py::tuple TakeRows(Offsets offsets, Ints values, Ints rows) {
  RequireOffsets(offsets, values.size());
  RequireIndices(rows, offsets.size() - 1, "no such row");
  const int64_t *from = offsets.data(), count = rows.size();
  const int32_t *row = rows.data(), *value = values.data();
  Offsets new_offsets(count + 1);
  int64_t *to = new_offsets.mutable_data();
  to[0] = 0;
  for (int64_t i = 0; i < count; i++) to[i + 1] = to[i] + from[row[i] + 1] - from[row[i]];
  Ints taken(to[count]);
  int32_t *out = taken.mutable_data();
  {
    const WithoutGil released(to[count] / 8);
    for (int64_t i = 0; i < count; i++)
      std::copy(value + from[row[i]], value + from[row[i] + 1], out + to[i]);
  }
  return py::make_tuple(new_offsets, taken);
}

// For each row of ids, the sum of their values.
inline Doubles SumByRow(Offsets offsets, Ints ids, Doubles values) {
  const int64_t *at = offsets.data(), count = offsets.size() - 1;
  Doubles result(std::max<int64_t>(count, 0));
  double *sums = result.mutable_data();
  {
    const WithoutGil released(ids.size() / 2 + count);
    RequireOffsets(offsets, ids.size());
    RequireIndices(ids, values.size(), "an id has no value");
    const int32_t *id = ids.data();
    const double *value = values.data();
    for (int64_t row = 0; row < count; row++) {
      double sum = 0;
      for (int64_t i = at[row]; i < at[row + 1]; i++) sum += value[id[i]];
      sums[row] = sum;
    }
  }
  return result;
}

// For each id below `size`, the sum of the numbers of the rows that hold it.
inline Doubles SpreadRows(Offsets offsets, Ints ids, Doubles per_row, int64_t size) {
  Require(per_row.size() == offsets.size() - 1 && size >= 0, "each row needs one number");
  Doubles result(size);
  double *sums = result.mutable_data();
  {
    const WithoutGil released(ids.size() / 2 + size);
    RequireOffsets(offsets, ids.size());
    RequireIndices(ids, size, "an id is too large");
    std::fill_n(sums, size, 0.0);
    const int64_t *at = offsets.data();
    const int32_t *id = ids.data();
    for (int64_t row = 0, count = per_row.size(); row < count; row++) {
      const double number = per_row.data()[row];
      for (int64_t i = at[row]; i < at[row + 1]; i++) sums[id[i]] += number;
    }
  }
  return result;
}

// As numpy's take, which would let go of the GIL however small the table.
inline Ints TakeColumns(Ints table, Ints columns) {
  Require(table.ndim() == 2, "not a table");
  const int64_t rows = table.shape(0), width = table.shape(1), count = columns.size();
  const int32_t *from = table.data(), *wanted = columns.data();
  for (int64_t c = 0; c < count; c++) Require(wanted[c] >= 0 && wanted[c] < width, "no such column");
  Ints result({rows, count});
  int32_t *to = result.mutable_data();
  {
    const WithoutGil released(rows * count / 4);
    for (int64_t row = 0; row < rows; row++)
      for (int64_t c = 0; c < count; c++) *to++ = from[row * width + wanted[c]];
  }
  return result;
}
