// Gives each distinct row of integers a number, in order of first appearance.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

class RowSet {
 public:
  std::vector<int32_t> values;
  std::vector<int64_t> offsets{0};

  int32_t Size() const { return static_cast<int32_t>(hashes_.size()); }
  const int32_t *Begin(int32_t id) const { return values.data() + offsets[id]; }
  const int32_t *End(int32_t id) const { return values.data() + offsets[id + 1]; }

  int32_t Intern(const std::vector<int32_t> &row) {
    uint64_t hash = row.size();
    for (int32_t value : row) hash = (hash + static_cast<uint32_t>(value)) * 0x9E3779B97F4A7C15u;
    const uint32_t code = static_cast<uint32_t>(hash >> 32);
    size_t slot = code & (slots_.size() - 1);
    for (; slots_[slot] >= 0; slot = (slot + 1) & (slots_.size() - 1)) {
      const int32_t id = slots_[slot];
      if (hashes_[id] == code && std::equal(row.begin(), row.end(), Begin(id), End(id))) return id;
    }
    const int32_t id = slots_[slot] = Size();
    hashes_.push_back(code);
    values.insert(values.end(), row.begin(), row.end());
    offsets.push_back(values.size());
    if (2 * hashes_.size() > slots_.size()) Grow();
    return id;
  }

 private:
  std::vector<uint32_t> hashes_;
  std::vector<int32_t> slots_ = std::vector<int32_t>(1024, -1);

  void Grow() {
    slots_.assign(4 * slots_.size(), -1);
    for (int32_t id = 0; id < Size(); id++) {
      size_t slot = hashes_[id] & (slots_.size() - 1);
      while (slots_[slot] >= 0) slot = (slot + 1) & (slots_.size() - 1);
      slots_[slot] = id;
    }
  }
};
