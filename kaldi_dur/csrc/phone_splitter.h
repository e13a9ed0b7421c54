// Finds where phones begin in a stream of transition-ids, by the rules of Kaldi's SplitToPhones.
#pragma once

#include "graph.h"

// One row of TransitionModel.table.
struct Transition {
  int32_t phone, hmm_state, state, is_self_loop, is_final;
};

class Transitions {
 public:
  explicit Transitions(const Ints &table)
      : rows_(reinterpret_cast<const Transition *>(table.data())), count_(table.size() / 5) {
    Require(table.ndim() == 2 && table.shape(1) == 5, "the transition table has the wrong shape");
  }
  const Transition &operator[](int32_t tid) const {
    if (tid < 1 || tid >= count_)
      throw std::invalid_argument("transition-id " + std::to_string(tid) + " is not among the " +
                                  std::to_string(count_ - 1) + " of the transition model");
    return rows_[tid];
  }

 private:
  const Transition *rows_;
  int64_t count_;
};

// Self-loops follow their state's forward transition unless some path shows one leading it.
inline bool IsReordered(const Transitions &transitions, const Graph &graph, const int64_t *offsets,
                        const int32_t *tids) {
  constexpr int32_t kUnreached = -1, kVarious = 0;
  std::vector<int32_t> arrives_in(graph.sink + 1, kUnreached);
  arrives_in[0] = kVarious;
  for (int64_t a = 0; a < graph.num_arcs; a++) {
    int32_t state = arrives_in[graph.src[a]];
    for (int64_t i = offsets[a]; i < offsets[a + 1]; i++) {
      const Transition &transition = transitions[tids[i]];
      if (transition.is_self_loop && transition.state != state) return false;
      state = transition.state;
    }
    int32_t &known = arrives_in[graph.dst[a]];
    known = known == kUnreached || known == state ? state : kVarious;
  }
  return true;
}

struct PhoneSplitter {
  bool reordered;
  int32_t phone = 0;
  bool complete = true;  // The phone has taken its last forward transition.

  bool BeginsPhone(const Transition &transition) {
    const bool begins = complete && !(reordered && transition.is_self_loop);
    Require(begins ? transition.hmm_state == 0 : transition.phone == phone,
            "the transition-ids do not form phones under the transition model");
    phone = transition.phone;
    complete = transition.is_final || (complete && !begins);
    return begins;
  }
};

// Returns (phones, frames, whether the last phone is complete).
inline py::tuple SplitToPhones(Ints table, Ints tids) {
  const Transitions transitions(table);
  const int32_t src = 0, dst = 1;
  const int64_t offsets[] = {0, tids.size()};
  PhoneSplitter splitter{IsReordered(transitions, Graph(&src, &dst, 1), offsets, tids.data())};
  std::vector<int32_t> phones, frames;
  for (int64_t i = 0; i < offsets[1]; i++) {
    if (splitter.BeginsPhone(transitions[tids.data()[i]]))
      phones.push_back(splitter.phone), frames.push_back(0);
    frames.back()++;
  }
  return py::make_tuple(ToArray(phones), ToArray(frames), splitter.complete);
}
