// Word errors, of single hypotheses and of the paths of a lattice.
#pragma once

#include <algorithm>

#include "edit_distance.h"
#include "graph.h"
#include "threads.h"

inline int32_t LargestToken(const Ints &tokens) {
  int32_t least = 0, largest = 0;
  for (const int32_t *token = tokens.data(), *end = token + tokens.size(); token < end; token++)
    least = std::min(least, *token), largest = std::max(largest, *token);
  Require(least >= 0, "a token is negative");
  return largest;
}

// The edit distance of each hypothesis from its reference. Zeros in a hypothesis are not words.
inline Ints EditDistances(Offsets offsets, Ints words, Offsets reference_offsets, Ints references) {
  RequireOffsets(offsets, words.size()), RequireOffsets(reference_offsets, references.size());
  Ints result(Graph::SharedSize(offsets, reference_offsets) - 1);
  const int64_t *at = offsets.data(), *reference_at = reference_offsets.data();
  int32_t *errors = result.mutable_data();
  EditCounter counter(LargestToken(references));
  {
    const WithoutGil released(10 * words.size());
    std::vector<int32_t> said;
    for (int64_t i = 0; i < result.size(); i++) {
      said.assign(words.data() + at[i], words.data() + at[i + 1]);
      const Tokens hypothesis{said.data(), std::remove(said.begin(), said.end(), 0) - said.begin()};
      const Tokens reference{references.data() + reference_at[i],
                             reference_at[i + 1] - reference_at[i]};
      errors[i] = counter.PrefixDistances(reference, hypothesis).back();
    }
  }
  return result;
}

// How many tokens of the reference a path may have consumed at a state, both ends included.
struct Band {
  int32_t low, high;

  int64_t size() const { return high - low + 1; }
};

constexpr int32_t kManyEdits = 1 << 29;
constexpr int64_t kLongestWithoutBand = 128;
constexpr int32_t kBandMargin = 32;

// A table of every state by every token is quadratic in the length of a recording. So one path is
// aligned with the reference, and each state keeps near the places of that path's states before and
// after it. Neither end of the bands ever falls along an arc, so every arc stays on some alignment.
inline std::vector<Band> Bands(const Graph &graph, const int32_t *words, Tokens reference) {
  const int32_t length = reference.size;
  std::vector<Band> bands(graph.sink + 1, {0, length});
  if (length <= kLongestWithoutBand || !graph.num_arcs) return bands;

  std::vector<int32_t> states, said_before, said;
  for (int64_t a = 0, state = 0; a < graph.num_arcs; a++) {
    if (graph.src[a] != state) continue;
    states.push_back(state), said_before.push_back(said.size());
    if (words[a]) said.push_back(words[a]);
    state = graph.dst[a];
  }
  EditCounter counter(said.empty() ? 0 : *std::max_element(said.begin(), said.end()));
  const std::vector<int32_t> paired = counter.Align(reference, {said.data(), int64_t(said.size())});
  for (size_t i = 0; i < states.size(); i++) {
    // Words of the reference that the path lacks may lie on either side of the state.
    const size_t place = said_before[i], next = std::min(place + 1, said.size());
    bands[states[i]] = {place ? std::max(paired[place - 1] - kBandMargin, 0) : 0,
                        std::min(paired[next] + kBandMargin, length)};
  }
  for (int64_t a = 0; a < graph.num_arcs; a++)
    bands[graph.dst[a]].low = std::max(bands[graph.dst[a]].low, bands[graph.src[a]].low);
  for (int64_t a = graph.num_arcs; a-- > 0;)
    bands[graph.src[a]].high = std::min(bands[graph.src[a]].high, bands[graph.dst[a]].high);
  return bands;
}

// One row of the edit-distance table after a word (0 is no word), kept where it beats `next`.
// `row` covers the band `from`, and `next` the band `to`.
inline void AdvanceEdits(const int32_t *row, Band from, int32_t word, Tokens reference, Band to,
                         int32_t *next) {
  int32_t edits = kManyEdits, diagonal = kManyEdits;
  for (int32_t j = from.low; j <= to.high; j++) {
    const int32_t above = j <= from.high ? row[j - from.low] : kManyEdits;
    edits = std::min(edits + 1, above + (word != 0));
    if (word && j) edits = std::min(edits, diagonal + (word != reference[j - 1]));
    diagonal = above;
    if (j >= to.low) next[j - to.low] = std::min(next[j - to.low], edits);
  }
}

// For each arc, the fewest word errors of any path through it. With a long reference, only
// alignments within the bands count.
inline Ints LeastErrorsThrough(Ints src, Ints dst, Ints words, Ints reference) {
  const Graph graph(src, dst);
  Ints result(Graph::SharedSize(src, words));
  LargestToken(words);
  const Tokens forwards{reference.data(), reference.size()}, backwards = forwards.Reversed();
  const int32_t length = forwards.size, *word = words.data();
  int32_t *errors = result.mutable_data();
  {
    const WithoutGil released(graph.num_arcs * (length + 1));
    const std::vector<Band> bands = Bands(graph, word, forwards);
    const auto from_end = [&](int32_t state) {
      return Band{length - bands[state].high, length - bands[state].low};
    };
    std::vector<int64_t> at{0};
    for (const Band &band : bands) at.push_back(at.back() + band.size());

    std::vector<int32_t> after(at.back(), kManyEdits);
    std::iota(after.begin() + at[graph.sink], after.end(), 0);
    for (int64_t a = graph.num_arcs; a-- > 0;)
      AdvanceEdits(&after[at[graph.dst[a]]], from_end(graph.dst[a]), word[a], backwards,
                   from_end(graph.src[a]), &after[at[graph.src[a]]]);

    // A state's row is needed only from the first arc that enters it to the last that leaves.
    std::vector<std::vector<int32_t>> before(graph.sink + 1);
    before[0].resize(bands[0].size());
    std::iota(before[0].begin(), before[0].end(), 0);
    std::vector<int32_t> row;
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      const int32_t source = graph.src[a], target = graph.dst[a];
      const int64_t width = bands[target].size();
      if (a && source != graph.src[a - 1]) before[source - 1] = std::vector<int32_t>();
      before[source].resize(bands[source].size(), kManyEdits);
      before[target].resize(width, kManyEdits);
      row.assign(width, kManyEdits);
      AdvanceEdits(before[source].data(), bands[source], word[a], forwards, bands[target],
                   row.data());
      errors[a] = kManyEdits;
      for (int64_t j = 0; j < width; j++) {
        before[target][j] = std::min(before[target][j], row[j]);
        errors[a] = std::min(errors[a], row[j] + after[at[target + 1] - 1 - j]);
      }
    }
  }
  return result;
}
