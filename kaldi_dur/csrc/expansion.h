// Splits lattice states by the phones still needed, so that each arc knows which phones in context,
// and which whole words, it must be charged for. kaldi_dur.lattice.contexts describes the rows.
#pragma once

#include "phone_splitter.h"
#include "row_set.h"

enum PhoneFlag : int32_t { kScored = 1, kWordBegin = 2, kWordEnd = 4, kNucleus = 8 };
constexpr int32_t kMaxSyllable = 10;

struct ContextSpec {
  int32_t left, right, durations;
  bool syllables, words;
  int32_t Waiting() const { return std::max(right, 1); }
};

// Distinct rows, and the ones that each arc is charged for.
struct Charges {
  RowSet rows;
  std::vector<int32_t> ids;
  std::vector<int64_t> offsets{0};
  void Add(const std::vector<int32_t> &row) { ids.push_back(rows.Intern(row)); }
  void EndArc() { offsets.push_back(ids.size()); }
  py::tuple ToTuple() const {
    return py::make_tuple(ToArray(rows.offsets), ToArray(rows.values), ToArray(offsets),
                          ToArray(ids));
  }
};

// Follows one path, and charges each phone as soon as its right context is known.
class ContextTracker {
 public:
  Charges phones, words;

  ContextTracker(const ContextSpec &spec, const Ints &flags)
      : spec_(spec), flags_(flags.data()), num_flags_(flags.size()) {}

  void Begin(int32_t phone) {
    Require(phone > 0 && phone < num_flags_, "a phone is not in the model's phone set");
    const int32_t last = Size() - 1;
    int32_t syllable = 0;
    if (spec_.syllables && Is(phone, kScored)) {
      const Entry before = At(last);
      const bool same_word = before.syllable && !Is(phone, kWordBegin);
      syllable = same_word ? std::min(before.syllable + Is(before.phone, kNucleus), kMaxSyllable) : 1;
    }
    history_.push_back({phone, syllable, 0});
    ChargePhone(last + 1 - spec_.Waiting());
    ChargeWord(last);
  }

  void Advance(int32_t frames) { history_.back().frames += frames, time_ += frames; }

  // A phone that the utterance cuts short has no duration to judge, and is context only.
  void Finish(bool last_is_complete) {
    const int32_t end = Size() - !last_is_complete;
    for (int32_t i = Size() - spec_.Waiting(); i < end; i++) ChargePhone(i);
    if (last_is_complete) ChargeWord(Size() - 1);
  }

  // Appends what the future can depend on, and nothing else, so that equal futures share a state.
  void Save(std::vector<int32_t> &key) const {
    const int32_t uncharged = Size() - spec_.Waiting();
    const int32_t word = spec_.words ? WordStart(Size() - 1) : Size();
    const int32_t first_phone = std::min(uncharged - spec_.left, word);
    const int32_t first_duration = std::min(uncharged - spec_.durations, word);
    key.push_back(time_);
    for (int32_t i = std::max(0, std::min(first_phone, first_duration)); i < Size(); i++) {
      const Entry &entry = history_[i];
      key.push_back(i >= first_phone ? entry.phone : 0);
      key.push_back(i >= first_phone ? entry.syllable : 0);
      key.push_back(i >= first_duration ? entry.frames : 0);
    }
  }

  void Restore(const int32_t *key, const int32_t *end) {
    time_ = *key++;
    for (history_.clear(); key < end; key += 3) history_.push_back({key[0], key[1], key[2]});
  }

  int32_t CurrentPhone() const { return At(Size() - 1).phone; }

 private:
  struct Entry {
    int32_t phone, syllable, frames;
  };
  const ContextSpec spec_;
  const int32_t *flags_;
  const int64_t num_flags_;
  std::vector<Entry> history_;
  std::vector<int32_t> row_;
  int32_t time_ = 0;

  int32_t Size() const { return history_.size(); }
  Entry At(int32_t i) const { return i >= 0 && i < Size() ? history_[i] : Entry{0, 0, 0}; }
  bool Is(int32_t phone, PhoneFlag flag) const { return flags_[phone] & flag; }

  int32_t StartFrame(int32_t i) const {
    int32_t start = time_;
    for (; i < Size(); i++) start -= history_[i].frames;
    return start;
  }

  // The first phone of the word that phone i is in, or Size() if it is in none.
  int32_t WordStart(int32_t i) const {
    for (int32_t j = i; Is(At(j).phone, kScored) && (j == i || !Is(At(j).phone, kWordEnd)); j--)
      if (Is(At(j).phone, kWordBegin)) return j;
    return Size();
  }

  void ChargePhone(int32_t i) {
    if (!Is(At(i).phone, kScored)) return;
    row_.clear();
    for (int32_t j = i - spec_.left; j <= i + spec_.right; j++) row_.push_back(At(j).phone);
    for (int32_t j = i - spec_.left; j <= i + spec_.right; j++) row_.push_back(At(j).syllable);
    for (int32_t j = i; j >= i - spec_.durations; j--) row_.push_back(At(j).frames);
    row_.push_back(StartFrame(i));
    phones.Add(row_);
  }

  void ChargeWord(int32_t last) {
    if (!spec_.words || !Is(At(last).phone, kWordEnd)) return;
    const int32_t first = WordStart(last);
    if (first > last) return;
    row_.assign({StartFrame(first), At(last + 1).phone});
    for (int32_t j = first; j <= last; j++) row_.insert(row_.end(), {At(j).phone, At(j).frames});
    words.Add(row_);
  }
};

inline ContextSpec ToSpec(const py::tuple &fields) {
  const ContextSpec spec{fields[0].cast<int32_t>(), fields[1].cast<int32_t>(),
                         fields[2].cast<int32_t>(), fields[3].cast<bool>(), fields[4].cast<bool>()};
  Require(spec.left >= 0 && spec.right >= 0 && spec.durations >= 0, "a context width is negative");
  return spec;
}

// Returns (phone charges, word charges) of one sequence of whole phones.
inline py::tuple SequenceContexts(Ints phones, Ints frames, Ints flags, py::tuple spec) {
  ContextTracker tracker(ToSpec(spec), flags);
  for (int64_t i = 0; i < Graph::SharedSize(phones, frames); i++)
    tracker.Begin(phones.data()[i]), tracker.Advance(frames.data()[i]);
  tracker.Finish(true);
  return py::make_tuple(tracker.phones.ToTuple(), tracker.words.ToTuple());
}

// Returns (src, dst, the original of each arc, phone charges, word charges), or None if the result
// would pass `max_arcs`, or hold more frames or contexts than that many ordinary arcs would.
inline py::object Expand(Ints src, Ints dst, Offsets offsets, Ints tids, Ints table, Ints flags,
                         py::tuple spec, int64_t max_arcs) {
  const Graph graph(src, dst);
  Require(offsets.size() == graph.num_arcs + 1 && graph.num_arcs > 0, "the lattice is empty");
  RequireOffsets(offsets, tids.size());
  const Transitions transitions(table);
  const int64_t *at = offsets.data();
  const int32_t *tid = tids.data();
  PhoneSplitter splitter{IsReordered(transitions, graph, at, tid)};
  ContextTracker tracker(ToSpec(spec), flags);

  RowSet states;  // Each is (original state, whether its phone is complete, the tracker's key).
  std::vector<std::vector<int32_t>> copies(graph.sink + 1);
  std::vector<int32_t> key, number_of, new_src, new_dst, origin;
  auto find_state = [&](int32_t original) {
    key.assign({original, splitter.complete});
    if (original == graph.sink)
      key.resize(1);
    else
      tracker.Save(key);
    const int32_t id = states.Intern(key);
    if (id == int32_t(number_of.size())) copies[original].push_back(id), number_of.push_back(0);
    return id;
  };
  find_state(0);

  int32_t next_number = 0;
  int64_t frames = 0;
  for (int64_t begin = 0, end = 0; begin < graph.num_arcs; begin = end) {
    while (end < graph.num_arcs && graph.src[end] == graph.src[begin]) end++;
    for (int32_t state : copies[graph.src[begin]]) {
      number_of[state] = next_number++;
      for (int64_t a = begin; a < end; a++) {
        tracker.Restore(states.Begin(state) + 2, states.End(state));
        splitter.phone = tracker.CurrentPhone(), splitter.complete = states.Begin(state)[1];
        for (int64_t i = at[a]; i < at[a + 1]; i++) {
          if (splitter.BeginsPhone(transitions[tid[i]])) tracker.Begin(splitter.phone);
          tracker.Advance(1);
        }
        if (graph.dst[a] == graph.sink) tracker.Finish(splitter.complete);
        tracker.phones.EndArc(), tracker.words.EndArc();
        new_src.push_back(number_of[state]), new_dst.push_back(find_state(graph.dst[a]));
        origin.push_back(a);
        frames += at[a + 1] - at[a];
        if (int64_t(origin.size()) > max_arcs || frames > 32 * max_arcs ||
            tracker.phones.rows.Size() > 2 * max_arcs)
          return py::none();
      }
    }
  }
  number_of[copies[graph.sink].at(0)] = next_number;
  for (int32_t &state : new_dst) state = number_of[state];
  return py::make_tuple(ToArray(new_src), ToArray(new_dst), ToArray(origin),
                        tracker.phones.ToTuple(), tracker.words.ToTuple());
}
