// Aligning all of a lattice's paths with one word sequence, in time linear in their length.
#pragma once

#include <algorithm>
#include <cmath>

#include "ragged.h"
#include "search.h"

// The columns of kaldi_dur.kaldi.lattices.lattice.Lattice.arcs.
struct LatticeColumns {
  const Ints src, dst, word;
  const Floats graph_cost, acoustic_cost;
  const Offsets offsets;
  const Ints tids;

  explicit LatticeColumns(const py::tuple &arcs)
      : src(arcs[0]),
        dst(arcs[1]),
        word(arcs[2]),
        graph_cost(arcs[3]),
        acoustic_cost(arcs[4]),
        offsets(arcs[5]),
        tids(arcs[6]) {
    const int64_t count = src.size();
    Require(word.size() == count && graph_cost.size() == count && acoustic_cost.size() == count &&
                offsets.size() == count + 1,
            "the arc arrays differ in length");
    RequireOffsets(offsets, tids.size());
  }
};

inline std::vector<double> ArcPosteriors(const Graph &graph, const double *costs) {
  std::vector<double> zeros(graph.num_arcs), posteriors(graph.num_arcs);
  std::vector<Onward> onward(graph.sink + 1);
  SumOnward(graph, costs, zeros.data(), onward.data(), posteriors.data());
  std::vector<double> of_state(graph.sink + 1);
  of_state[0] = 1;
  for (int64_t a = 0; a < graph.num_arcs; a++) {
    posteriors[a] *= of_state[graph.src[a]];
    of_state[graph.dst[a]] += posteriors[a];
  }
  return posteriors;
}

// A lattice's labels, and the frame at which each state lies. It needs no GIL.
struct TimedGraph : Graph {
  const int32_t *labels;
  std::vector<int64_t> times;
  bool has_times = true;  // Paths of unequal length leave a state with no one time.

  explicit TimedGraph(const LatticeColumns &lattice)
      : Graph(lattice.src, lattice.dst), labels(lattice.word.data()), times(sink + 1) {
    const int64_t *offsets = lattice.offsets.data();
    const auto end_of = [&](int64_t a) { return times[src[a]] + offsets[a + 1] - offsets[a]; };
    for (int64_t a = 0; a < num_arcs; a++) times[dst[a]] = end_of(a);
    for (int64_t a = 0; a < num_arcs; a++) has_times &= times[dst[a]] == end_of(a);
  }

  // Those of `arcs` that have a word.
  std::vector<int32_t> WordArcs(const Ints &arcs) const {
    RequireIndices(arcs, num_arcs, "no such arc");
    std::vector<int32_t> found;
    std::copy_if(arcs.data(), arcs.data() + arcs.size(), std::back_inserter(found),
                 [&](int32_t a) { return labels[a] != 0; });
    return found;
  }

  std::vector<int32_t> LabelsOf(const std::vector<int32_t> &arcs) const {
    std::vector<int32_t> found;
    for (int32_t a : arcs) found.push_back(labels[a]);
    return found;
  }
};

// The cells of an edit-distance table that are kept: for each state, from the fewest to the most
// words of a sequence that may lie before it. Both rise along every arc.
struct Band {
  std::vector<int32_t> first, last;
  std::vector<int64_t> row_start;
  const bool with_gaps;  // Whether an empty slot is counted before and after each word.

  // The sequence is that of `word_arcs`. A state meets the words within `reach` frames of it, and
  // `margin` more on each side.
  Band(const TimedGraph &graph, const std::vector<int32_t> &word_arcs, double reach,
       int32_t margin = 0, bool with_gaps = false)
      : row_start{0}, with_gaps(with_gaps) {
    Require(reach > 0, "the reach must be positive");
    if (!graph.has_times) reach = kInfinity;
    std::vector<int64_t> times;
    for (int32_t a : word_arcs)
      times.push_back(std::max(graph.times[graph.src[a]], times.empty() ? 0 : times.back()));
    const auto words_before = [&](double time) -> int32_t {
      return std::lower_bound(times.begin(), times.end(), time) - times.begin();
    };
    for (int64_t time : graph.times) {
      const int32_t fewest = std::max(words_before(time - reach) - margin, 0);
      const int32_t most = std::min<int32_t>(words_before(time + reach) + margin, times.size());
      first.push_back(with_gaps ? 2 * fewest : fewest);
      last.push_back(with_gaps ? 2 * most + 1 : most);
      row_start.push_back(row_start.back() + last.back() - first.back() + 1);
    }
  }

  int64_t NumCells() const { return row_start.back(); }
  int64_t At(int32_t state, int32_t q) const { return row_start[state] + q - first[state]; }
};

enum Move : char { kPair, kSkipArc, kSkipWord };

// Aligns all paths with one sequence at once, by the recursion of Xu, Povey, Mangu and Zhu
// ("Minimum Bayes Risk decoding and system combination based on a recursion for edit distance").
// A state holds, for each number of slots passed, the mean edit distance of the paths into it.
// A slot holds a word, or 0 if it is empty. Arcs with no posterior are left out.
class EditRecursion {
 public:
  EditRecursion(const TimedGraph &graph, const double *posteriors, const int32_t *slots,
                const Band &band)
      : graph_(graph),
        posteriors_(posteriors),
        slots_(slots),
        band_(band),
        arriving_(graph.sink + 1),
        distance_(band.NumCells()) {
    for (int64_t a = 0; a < graph.num_arcs; a++) arriving_[graph.dst[a]] += posteriors[a];
    for (int32_t q = 1; q <= band.last[0]; q++) distance_[q] = distance_[q - 1] + Deletion(slots[q - 1]);
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      if (!(posteriors[a] > 0)) continue;
      const int32_t from = graph.src[a], to = graph.dst[a];
      const double share = Share(a);
      AlignArc(a);
      for (int32_t q = band.first[to]; q <= band.last[to]; q++)
        distance_[band.At(to, q)] += share * row_[q - band.first[from]];
    }
  }

  // An upper bound on the expected number of errors, exact if no two paths meet before the end.
  double Risk() const { return distance_.back(); }

  // Follows the best moves back from the end. Calls pair(slot, arc, probability), with arc -1
  // where a path has nothing for the slot, and extra(slots passed, probability).
  template <class Pair, class Extra>
  void TraceBack(Pair pair, Extra extra) {
    std::vector<double> mass(distance_.size());
    mass.back() = 1;
    for (int64_t a = graph_.num_arcs; a-- > 0;) {
      if (!(posteriors_[a] > 0)) continue;
      const int32_t from = graph_.src[a], to = graph_.dst[a];
      const double share = Share(a);
      AlignArc(a);
      double carried = 0;
      for (int32_t q = band_.last[to]; q >= band_.first[from]; q--) {
        const double here = carried + (q >= band_.first[to] ? share * mass[band_.At(to, q)] : 0);
        const Move move = moves_[q - band_.first[from]];
        carried = move == kSkipWord ? here : 0;
        if (here == 0) continue;
        if (move == kSkipWord) {
          pair(q - 1, -1, here);
        } else if (move == kPair) {
          pair(q - 1, a, here), mass[band_.At(from, q - 1)] += here;
        } else {
          mass[band_.At(from, q)] += here;
          if (graph_.labels[a]) extra(q, here);
        }
      }
    }
    double unreached = 0;
    for (int32_t q = band_.last[0]; q > 0; q--)
      if ((unreached += mass[q]) > 0) pair(q - 1, -1, unreached);
  }

 private:
  const TimedGraph &graph_;
  const double *posteriors_;
  const int32_t *slots_;
  const Band &band_;
  std::vector<double> arriving_, distance_, row_;
  std::vector<Move> moves_;

  // Just over 1, so that a substitution, or an empty slot, wins a tie.
  static double Insertion(int32_t label) { return label ? 1.00001 : 0; }
  static double Deletion(int32_t slot) { return slot != 0; }
  double Share(int64_t a) const { return posteriors_[a] / arriving_[graph_.dst[a]]; }

  // One row of the edit-distance table: that of the arc's source, advanced by the arc's label.
  void AlignArc(int64_t a) {
    const int32_t from = graph_.src[a], label = graph_.labels[a], begin = band_.first[from];
    const int32_t size = band_.last[graph_.dst[a]] - begin + 1, known = band_.last[from] - begin + 1;
    const double *before = &distance_[band_.row_start[from]];
    // Pairing no word with a slot costs what skipping the slot does, so this only settles ties:
    // for MBR as Kaldi does, and for confidences as the stored models learned them.
    const bool may_pair = label || band_.with_gaps;
    row_.resize(size), moves_.resize(size);
    for (int32_t i = 0; i < size; i++) {
      double best = i < known ? before[i] + Insertion(label) : kInfinity;
      Move move = kSkipArc;
      if (i > 0) {
        const int32_t slot = slots_[begin + i - 1];
        if (row_[i - 1] + Deletion(slot) < best) best = row_[i - 1] + Deletion(slot), move = kSkipWord;
        if (i <= known && may_pair && before[i - 1] + (label != slot) <= best)
          best = before[i - 1] + (label != slot), move = kPair;
      }
      row_[i] = best, moves_[i] = move;
    }
  }
};

// What the paths have in each slot of a sequence: a confusion network.
struct Sausage {
  struct Choice {
    int32_t label, arc;  // Of the arcs that bring the label here, the one that brings most.
    double posterior, arc_posterior;
  };
  std::vector<std::vector<Choice>> choices;
  std::vector<double> insertions;  // Words in no slot, before each slot and after the last.
  double risk;

  Sausage(const TimedGraph &graph, const double *posteriors, const std::vector<int32_t> &slots,
          const Band &band)
      : choices(slots.size()), insertions(slots.size() + 1) {
    EditRecursion recursion(graph, posteriors, slots.data(), band);
    risk = recursion.Risk();
    const auto pair = [&](int32_t slot, int32_t arc, double probability) {
      const int32_t label = arc < 0 ? 0 : graph.labels[arc];
      for (Choice &known : choices[slot]) {
        if (known.label != label) continue;
        known.posterior += probability;
        if (probability > known.arc_posterior) known.arc = arc, known.arc_posterior = probability;
        return;
      }
      choices[slot].push_back({label, arc, probability, probability});
    };
    recursion.TraceBack(pair, [&](int32_t gap, double count) { insertions[gap] += count; });
  }

  double Posterior(int32_t slot, int32_t label) const {
    for (const Choice &choice : choices[slot])
      if (choice.label == label) return choice.posterior;
    return 0;
  }

  double Entropy(int32_t slot) const {
    double sum = 0;
    for (const Choice &choice : choices[slot]) sum -= choice.posterior * std::log(choice.posterior);
    return std::max(sum, 0.0);
  }
};
