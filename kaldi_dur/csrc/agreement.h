// How far a lattice's paths agree with one of them, word by word and frame by frame.
#pragma once

#include <algorithm>
#include <cmath>

#include "ragged.h"
#include "search.h"

// Breaks ties in the edit distance: a substitution wins over an insertion and a deletion.
constexpr double kGapCost = 1.00001;

enum Move : char { kPair, kSkipArc, kSkipWord };

// Aligns all paths with one word sequence at once, by the recursion of Xu, Povey, Mangu and Zhu
// ("Minimum Bayes Risk decoding and system combination based on a recursion for edit distance").
// A state holds, for each number of words passed, the mean edit distance of the paths into it.
// Only the numbers from `first[state]` to `last[state]` are kept, so that the cost stays linear in
// the length of the utterance. Both must rise along every arc.
class PathAligner {
 public:
  PathAligner(const Graph &graph, const int32_t *labels, const double *posteriors,
              const int32_t *words, const int32_t *first, const int32_t *last)
      : graph_(graph),
        labels_(labels),
        posteriors_(posteriors),
        words_(words),
        first_(first),
        last_(last),
        row_start_(graph.sink + 2),
        arriving_(graph.sink + 1) {
    for (int32_t s = 0; s <= graph.sink; s++)
      row_start_[s + 1] = row_start_[s] + last[s] - first[s] + 1;
    for (int64_t a = 0; a < graph.num_arcs; a++) arriving_[graph.dst[a]] += posteriors[a];
    distance_.resize(row_start_.back());
    for (int32_t q = 0; q <= last[0]; q++) distance_[q] = q * kGapCost;
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      if (!(posteriors[a] > 0)) continue;
      const int32_t from = graph.src[a], to = graph.dst[a];
      AlignArc(a);
      for (int32_t q = first[to]; q <= last[to]; q++)
        distance_[At(to, q)] += Share(a) * row_[q - first[from]];
    }
  }

  // Follows the best moves back from the end. Calls pair(word index, label, probability), with
  // label 0 where a path has nothing for the word, and extra(gap index, probability).
  template <class Pair, class Extra>
  void TraceBack(Pair pair, Extra extra) {
    std::vector<double> mass(distance_.size());
    mass[At(graph_.sink, last_[graph_.sink])] = 1;
    for (int64_t a = graph_.num_arcs; a-- > 0;) {
      if (!(posteriors_[a] > 0)) continue;
      const int32_t from = graph_.src[a], to = graph_.dst[a];
      AlignArc(a);
      double carried = 0;
      for (int32_t q = last_[to]; q >= first_[from]; q--) {
        const double here = carried + (q >= first_[to] ? Share(a) * mass[At(to, q)] : 0);
        const Move move = moves_[q - first_[from]];
        carried = move == kSkipWord ? here : 0;
        if (here == 0) continue;
        if (move == kSkipWord) {
          pair(q - 1, 0, here);
        } else if (move == kPair) {
          pair(q - 1, labels_[a], here), mass[At(from, q - 1)] += here;
        } else {
          mass[At(from, q)] += here;
          if (labels_[a]) extra(q, here);
        }
      }
    }
    double unreached = 0;
    for (int32_t q = last_[0]; q > 0; q--) pair(q - 1, 0, unreached += mass[q]);
  }

 private:
  const Graph &graph_;
  const int32_t *labels_;
  const double *posteriors_;
  const int32_t *words_, *first_, *last_;
  std::vector<int64_t> row_start_;
  std::vector<double> arriving_, distance_, row_;
  std::vector<Move> moves_;

  int64_t At(int32_t state, int32_t q) const { return row_start_[state] + q - first_[state]; }
  double Share(int64_t a) const { return posteriors_[a] / arriving_[graph_.dst[a]]; }

  // One row of the edit-distance table: that of the arc's source, advanced by the arc's label.
  void AlignArc(int64_t a) {
    const int32_t from = graph_.src[a], label = labels_[a], begin = first_[from];
    const int32_t size = last_[graph_.dst[a]] - begin + 1, known = last_[from] - begin + 1;
    const double *before = &distance_[row_start_[from]];
    row_.resize(size), moves_.resize(size);
    for (int32_t i = 0; i < size; i++) {
      double best = i < known ? before[i] + (label ? kGapCost : 0) : kInfinity;
      Move move = kSkipArc;
      if (i > 0 && row_[i - 1] + kGapCost < best) best = row_[i - 1] + kGapCost, move = kSkipWord;
      if (i > 0 && i <= known && label) {
        const double paired = before[i - 1] + (label != words_[begin + i - 1]);
        if (paired <= best) best = paired, move = kPair;
      }
      row_[i] = best, moves_[i] = move;
    }
  }
};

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

// kaldi_dur.lattice.agreement describes these two.
struct WordAgreement {
  std::vector<double> posterior, deletion, entropy, insertions;
};
struct FrameAgreement {
  std::vector<double> posterior, depth;
};

// Compares the path along `arcs` with all of the lattice's. It needs no GIL.
class PathComparison {
 public:
  const Graph graph;

  // Labels that are more than `reach` frames apart are never paired.
  PathComparison(const LatticeColumns &lattice, const Ints &arcs, double reach)
      : graph(lattice.src, lattice.dst),
        labels_(lattice.word.data()),
        offsets_(lattice.offsets.data()),
        tids_(lattice.tids),
        times_(graph.sink + 1) {
    RequireIndices(arcs, graph.num_arcs, "no such arc");
    path_.assign(arcs.data(), arcs.data() + arcs.size());
    const auto end_of = [&](int64_t a) {
      return times_[graph.src[a]] + offsets_[a + 1] - offsets_[a];
    };
    for (int64_t a = 0; a < graph.num_arcs; a++) times_[graph.dst[a]] = end_of(a);
    std::vector<int64_t> label_times;
    for (int32_t a : path_) {
      if (!labels_[a]) continue;
      words_.push_back(labels_[a]);
      label_times.push_back(times_[graph.src[a]]);
    }
    // Paths of unequal length leave a state with no one time, and then nothing is out of reach.
    for (int64_t a = 0; a < graph.num_arcs; a++)
      if (times_[graph.dst[a]] != end_of(a)) reach = kInfinity;
    const auto words_before = [&](double time) {
      return std::lower_bound(label_times.begin(), label_times.end(), time) - label_times.begin();
    };
    for (int64_t time : times_) {
      first_.push_back(words_before(time - reach));
      last_.push_back(words_before(time + reach));
    }
    bool sound = reach >= 0 && first_[0] == 0 && last_[graph.sink] == NumWords();
    for (int64_t a = 0; a < graph.num_arcs; a++)
      sound &= first_[graph.src[a]] <= first_[graph.dst[a]] &&
               last_[graph.src[a]] <= last_[graph.dst[a]];
    Require(sound, "the band does not fit the lattice");
  }

  int32_t NumWords() const { return words_.size(); }

  WordAgreement ByWord(const double *posteriors) const {
    const std::vector<double> zeros(NumWords());
    WordAgreement result{zeros, zeros, zeros, std::vector<double>(NumWords() + 1)};
    std::vector<std::vector<std::pair<int32_t, double>>> choices(NumWords());
    const auto pair = [&](int32_t index, int32_t label, double probability) {
      if (probability == 0) return;
      for (auto &[known, total] : choices[index])
        if (known == label) return void(total += probability);
      choices[index].emplace_back(label, probability);
    };
    const auto extra = [&](int32_t gap, double probability) {
      result.insertions[gap] += probability;
    };
    PathAligner(graph, labels_, posteriors, words_.data(), first_.data(), last_.data())
        .TraceBack(pair, extra);
    for (int32_t i = 0; i < NumWords(); i++) {
      for (const auto &[label, probability] : choices[i]) {
        if (label == words_[i]) result.posterior[i] = probability;
        if (label == 0) result.deletion[i] = probability;
        result.entropy[i] -= probability * std::log(probability);
      }
    }
    return result;
  }

  // Two paths agree in a frame if their transition-ids have the same entry in `classes`.
  FrameAgreement ByFrame(const double *posteriors, const Ints &classes) const {
    RequireIndices(tids_, classes.size(), "a transition-id is not in the transition model");
    const int32_t *tid = tids_.data(), *class_of = classes.data();
    std::vector<int32_t> wanted;
    for (int32_t a : path_)
      for (int64_t i = offsets_[a]; i < offsets_[a + 1]; i++) wanted.push_back(class_of[tid[i]]);
    const int64_t num_frames = wanted.size();
    FrameAgreement result{std::vector<double>(num_frames), std::vector<double>(num_frames)};
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      for (int64_t i = offsets_[a], t = times_[graph.src[a]]; i < offsets_[a + 1] && t < num_frames;
           i++, t++) {
        result.posterior[t] += posteriors[a] * (class_of[tid[i]] == wanted[t]);
        result.depth[t]++;
      }
    }
    return result;
  }

 private:
  const int32_t *labels_;
  const int64_t *offsets_;
  const Ints &tids_;
  std::vector<int64_t> times_;
  std::vector<int32_t> path_, words_;
  // For each state, the fewest and the most of the path's words that may lie before it.
  std::vector<int32_t> first_, last_;
};
