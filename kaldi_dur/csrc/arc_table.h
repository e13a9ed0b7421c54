// The arcs of an FST, read from OpenFst's text form.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <string_view>
#include <tuple>

#include "arrays.h"

// (source, destination, label, word, cost)
using Arc = std::tuple<int32_t, int32_t, int32_t, int32_t, double>;

class ArcTable {
 public:
  // `text` is as fstprint writes it: all of a state's arcs together, each with its weight.
  ArcTable(const std::string &text, int32_t num_states) : spans_(num_states) {
    for (size_t at = 0, end; at < text.size(); at = end + 1) {
      end = std::min(text.find('\n', at), text.size());
      const std::string_view line(&text[at], end - at);
      if (std::count(line.begin(), line.end(), ' ') == 4) {
        AddArc(&text[at]);
      } else {
        finals.emplace_back(line);
      }
    }
  }

  std::vector<Arc> Leaving(int32_t state) const {
    const auto [first, count] = spans_.at(state);
    return {arcs_.begin() + first, arcs_.begin() + first + count};
  }

  // Walks from `state` while there is one way on that is not a hub: its labels, cost and end.
  std::tuple<std::vector<int32_t>, double, int32_t> Follow(int32_t state,
                                                           const py::dict &hubs) const {
    std::vector<int32_t> labels;
    double total = 0;
    while (spans_.at(state).second == 1 && labels.size() < spans_.size()) {
      const auto &[source, next, label, word, cost] = arcs_[spans_[state].first];
      if (hubs.contains(py::int_(next))) break;
      labels.push_back(label);
      total += cost;
      state = next;
    }
    return {labels, total, state};
  }

  std::vector<std::string> finals;

 private:
  void AddArc(const char *line) {
    char *at = const_cast<char *>(line);
    int32_t fields[4];
    for (int32_t &field : fields) field = std::strtol(at, &at, 10);
    // Python's parser, since strtod would follow the locale's decimal mark.
    const double cost = PyOS_string_to_double(at + 1, &at, nullptr);
    if (PyErr_Occurred()) throw py::error_already_set();
    auto &[first, count] = spans_.at(fields[0]);
    if (count++ == 0) first = arcs_.size();
    Require(first + count == arcs_.size() + 1, "a state's arcs are not together");
    arcs_.emplace_back(fields[0], fields[1], fields[2], fields[3], cost);
  }

  std::vector<Arc> arcs_;
  std::vector<std::pair<size_t, size_t>> spans_;  // Each state's first arc, and how many.
};
