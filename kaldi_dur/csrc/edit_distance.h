// Edit distances between two sequences of tokens, 64 cells of the table at a time.
//
// Gene Myers's bit-vector algorithm keeps each column as the signs of its differences.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

// Tokens are positive. `step` is 1 to read forwards from `first`, and -1 to read backwards.
struct Tokens {
  const int32_t *first;
  int64_t size, step = 1;

  int32_t operator[](int64_t index) const { return first[index * step]; }
  Tokens Part(int64_t begin, int64_t end) const { return {first + begin * step, end - begin, step}; }
  Tokens Reversed() const { return {size ? first + (size - 1) * step : first, size, -step}; }
};

class EditCounter {
 public:
  // `largest` bounds the tokens of the references or, for Align, of the hypotheses.
  explicit EditCounter(int32_t largest) : places_(int64_t{largest} + 1) {}

  // The distance of the reference from each prefix of the hypothesis, the empty one first.
  const std::vector<int32_t> &PrefixDistances(Tokens reference, Tokens hypothesis) {
    // Until the sum at the end, each entry is its difference from the one before.
    distances_.assign(hypothesis.size + 1, 1);
    for (int64_t begin = 0; begin < reference.size; begin += kBlock)
      AddBlock(reference.Part(begin, std::min(begin + kBlock, reference.size)), hypothesis);
    distances_[0] = reference.size;
    std::partial_sum(distances_.begin(), distances_.end(), distances_.begin());
    return distances_;
  }

  // For each prefix of the hypothesis, the prefix of the reference that a best alignment pairs it
  // with. Halving the hypothesis keeps the memory linear.
  std::vector<int32_t> Align(Tokens reference, Tokens hypothesis) {
    std::vector<int32_t> paired(hypothesis.size + 1);
    paired.back() = reference.size;
    AlignBetween(reference, hypothesis, 0, hypothesis.size, paired.data());
    return paired;
  }

 private:
  static constexpr int64_t kBlock = 64;

  void AddBlock(Tokens block, Tokens hypothesis) {
    for (int64_t j = 0; j < block.size; j++) places_[block[j]] |= uint64_t{1} << j;
    const int last = block.size - 1;
    uint64_t up = ~uint64_t{0}, down = 0;
    for (int64_t i = 0; i < hypothesis.size; i++) {
      const uint64_t token = hypothesis[i], equal = token < places_.size() ? places_[token] : 0;
      const uint64_t came_up = distances_[i + 1] > 0, came_down = distances_[i + 1] < 0;
      const uint64_t vertical = equal | down, seeds = equal | came_down;
      const uint64_t horizontal = (((seeds & up) + up) ^ up) | seeds;
      uint64_t rises = down | ~(horizontal | up), falls = up & horizontal;
      distances_[i + 1] = int32_t(rises >> last & 1) - int32_t(falls >> last & 1);
      rises = rises << 1 | came_up, falls = falls << 1 | came_down;
      up = falls | ~(vertical | rises), down = rises & vertical;
    }
    for (int64_t j = 0; j < block.size; j++) places_[block[j]] = 0;
  }

  void AlignBetween(Tokens reference, Tokens hypothesis, int64_t begin, int64_t end,
                    int32_t *paired) {
    if (end - begin < 2) return;
    const int64_t middle = (begin + end) / 2;
    const Tokens part = reference.Part(paired[begin], paired[end]);
    std::vector<int32_t> totals = PrefixDistances(hypothesis.Part(begin, middle), part);
    const auto &rest = PrefixDistances(hypothesis.Part(middle, end).Reversed(), part.Reversed());
    for (int64_t j = 0; j <= part.size; j++) totals[j] += rest[part.size - j];
    paired[middle] =
        paired[begin] + (std::min_element(totals.begin(), totals.end()) - totals.begin());
    AlignBetween(reference, hypothesis, begin, middle, paired);
    AlignBetween(reference, hypothesis, middle, end, paired);
  }

  std::vector<uint64_t> places_;  // For each token, a bit for each of its places in the block.
  std::vector<int32_t> distances_;
};
