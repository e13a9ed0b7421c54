// Passing numpy arrays in and out of the compiled loops.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Ints = Array<int32_t>;
using Offsets = Array<int64_t>;
using Floats = Array<float>;
using Doubles = Array<double>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <class T>
Array<T> ToArray(const std::vector<T> &values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

// Reaches Python as ValueError.
inline void Require(bool condition, const char *problem) {
  if (!condition) throw std::invalid_argument(problem);
}

// Checks that `offsets` cuts `size` items into consecutive rows.
inline void RequireOffsets(const Offsets &offsets, int64_t size) {
  const int64_t *at = offsets.data(), count = offsets.size();
  Require(count > 0 && at[0] == 0 && at[count - 1] == size, "offsets do not span their array");
  for (int64_t i = 1; i < count; i++) Require(at[i - 1] <= at[i], "offsets are not sorted");
}
