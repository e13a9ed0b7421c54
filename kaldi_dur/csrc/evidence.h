// What a rescored lattice and a duration model say about whether each word of a path is right.
// kaldi_dur.ctm.evidence prepares the inputs.
#pragma once

#include <bitset>
#include <numeric>

#include "edit_recursion.h"
#include "keyed.h"

// One word's row, in the order of EVIDENCE in kaldi_dur.models.confidence.
struct Evidence {
  double posterior_logit, posterior, entropy, insertions_before, insertions_after;
  double flat_posterior_logit, flat_entropy, flat_deletion, flat_phoneme_posterior, lattice_depth;
  double graph_cost, repeated, letters, phones, length, pause_before, pause_after;
  double duration_score, worst_duration_score, context_free_score, relative_rate, fastest_phone;
  double shortest_share, acoustic_posterior_logit, rival_phonemes;
};

struct PathWord {
  int32_t first, stop;  // Among the path's phones.
  int32_t place;        // Among the path's labels.
  int32_t letters, occurrences;
};

// One entry for each phone of the path. The scores are about their means, and 0 if not `scored`.
struct PathPhones {
  const Ints phones, frames, phonemes;
  const Array<bool> scored;
  const Doubles expected_frames, in_context, context_free;

  explicit PathPhones(const py::tuple &columns)
      : phones(columns[0]),
        frames(columns[1]),
        phonemes(columns[2]),
        scored(columns[3]),
        expected_frames(columns[4]),
        in_context(columns[5]),
        context_free(columns[6]) {
    for (int64_t size : {frames.size(), phonemes.size(), scored.size(), expected_frames.size(),
                         in_context.size(), context_free.size()})
      Require(size == phones.size(), "the phones' columns differ in length");
  }
};

// Posteriors at the best LM weight are too sharp to show weak rivals; these are flatter.
constexpr double kFlatScale = 0.4;
// With graph costs scaled down, a word that only the language model wants loses its posterior.
constexpr double kWeakGraphScale = 0.3;
// In seconds. Two paths' labels of one word are never this far apart.
constexpr double kReach = 2.0;
constexpr double kShortPause = 1.0 / 30;

inline double Logit(double probability) {
  return std::log((probability + 1e-3) / (1 - probability + 1e-3));
}

template <class T>
double SumOver(const T *values, int64_t first, int64_t stop) {
  return std::accumulate(values + first, values + stop, 0.0);
}

inline std::vector<double> Posteriors(const Graph &graph, const LatticeColumns &lattice,
                                      double lmwt, double scale, double graph_scale = 1) {
  std::vector<double> costs(graph.num_arcs);
  for (int64_t a = 0; a < graph.num_arcs; a++)
    costs[a] = scale * (graph_scale * lattice.graph_cost.data()[a] +
                        lattice.acoustic_cost.data()[a] / lmwt);
  return ArcPosteriors(graph, costs.data());
}

// For each frame, the posterior of the `wanted` phoneme, and how many arcs and phonemes cover it.
struct FrameAgreement {
  std::vector<double> posterior, depth, phonemes;

  FrameAgreement(const TimedGraph &graph, const LatticeColumns &lattice, const double *posteriors,
                 const Ints &phoneme_of_tid, const std::vector<int32_t> &wanted)
      : posterior(wanted.size()), depth(wanted.size()) {
    RequireIndices(lattice.tids, phoneme_of_tid.size(),
                   "a transition-id is not in the transition model");
    const int32_t *tid = lattice.tids.data(), *phoneme = phoneme_of_tid.data();
    const int64_t *offsets = lattice.offsets.data(), num_frames = wanted.size();
    std::vector<std::bitset<256>> seen(num_frames);
    for (int64_t a = 0; a < graph.num_arcs; a++) {
      int64_t t = graph.times[graph.src[a]];
      for (int64_t i = offsets[a]; i < offsets[a + 1] && t < num_frames; i++, t++) {
        posterior[t] += posteriors[a] * (phoneme[tid[i]] == wanted[t]);
        depth[t]++;
        seen[t][phoneme[tid[i]] & 255] = true;
      }
    }
    for (const auto &found : seen) phonemes.push_back(found.count());
  }
};

// The words of one path, and the row that each is to get.
struct EvidenceRows {
  const PathWord *words;
  Evidence *rows;
  int64_t count;
  std::vector<int64_t> phone_edges;  // The frame at which each phone begins, and the last ends.

  void AddShapes(double frame_shift) const {
    const auto pause = [&](int64_t frames) {
      return std::log1p(frames * frame_shift / kShortPause);
    };
    for (int64_t w = 0; w < count; w++) {
      const PathWord &word = words[w];
      const int64_t start = phone_edges[word.first], end = phone_edges[word.stop];
      Evidence &row = rows[w];
      row.letters = std::log(word.letters);
      row.phones = std::log(word.stop - word.first);
      // A long word is seldom misheard in the same way twice.
      row.repeated = word.occurrences > 1 ? row.phones : 0;
      row.length = std::log(end - start);
      row.pause_before = pause(start - (w ? phone_edges[words[w - 1].stop] : 0));
      row.pause_after =
          pause((w + 1 < count ? phone_edges[words[w + 1].first] : phone_edges.back()) - end);
    }
  }

  void AddRivals(const LatticeColumns &lattice, const Ints &arcs, const PathPhones &phones,
                 const Ints &phoneme_of_tid, double lmwt, double frame_shift) const {
    const TimedGraph graph(lattice);
    const auto word_arcs = graph.WordArcs(arcs);
    const auto labels = graph.LabelsOf(word_arcs);
    const Band band(graph, word_arcs, kReach / frame_shift);
    const auto flat_posteriors = Posteriors(graph, lattice, lmwt, kFlatScale);
    const Sausage sharp(graph, Posteriors(graph, lattice, lmwt, 1).data(), labels, band);
    const Sausage flat(graph, flat_posteriors.data(), labels, band);
    const auto acoustic_posteriors = Posteriors(graph, lattice, lmwt, 1, kWeakGraphScale);
    const Sausage acoustic(graph, acoustic_posteriors.data(), labels, band);
    std::vector<int32_t> wanted;
    for (int64_t i = 0; i < phones.frames.size(); i++)
      wanted.resize(phone_edges[i + 1], phones.phonemes.data()[i]);
    const FrameAgreement by_frame(graph, lattice, flat_posteriors.data(), phoneme_of_tid, wanted);
    // From one label to the next, which is mostly the word's language-model cost.
    std::vector<double> graph_costs;
    for (const int32_t *a = arcs.data(), *end = a + arcs.size(); a < end; a++) {
      if (lattice.word.data()[*a]) graph_costs.push_back(0);
      if (!graph_costs.empty()) graph_costs.back() += lattice.graph_cost.data()[*a];
    }
    for (int64_t w = 0; w < count; w++) {
      const int32_t label = words[w].place;
      Require(label >= 0 && label < int64_t(labels.size()), "the words are not the path's");
      const int64_t start = phone_edges[words[w].first], end = phone_edges[words[w].stop];
      const auto mean = [&](const auto &column) {
        return SumOver(column.data(), start, end) / (end - start);
      };
      Evidence &row = rows[w];
      row.posterior = sharp.Posterior(label, labels[label]);
      row.posterior_logit = Logit(row.posterior);
      row.entropy = std::sqrt(sharp.Entropy(label));
      row.insertions_before = std::sqrt(sharp.insertions[label]);
      row.insertions_after = std::sqrt(sharp.insertions[label + 1]);
      row.flat_posterior_logit = Logit(flat.Posterior(label, labels[label]));
      row.flat_entropy = std::sqrt(flat.Entropy(label));
      row.flat_deletion = std::sqrt(flat.Posterior(label, 0));
      row.flat_phoneme_posterior = Logit(mean(by_frame.posterior));
      row.lattice_depth = std::log(std::max(mean(by_frame.depth), 1.0));
      row.graph_cost = graph_costs[label];
      row.acoustic_posterior_logit = Logit(acoustic.Posterior(label, labels[label]));
      row.rival_phonemes = std::log(std::max(mean(by_frame.phonemes), 1.0));
    }
  }

  void AddDurations(const PathPhones &phones, int32_t shortest) const {
    const int32_t *frames = phones.frames.data();
    const double *expected = phones.expected_frames.data(), *in_context = phones.in_context.data();
    double all_expected = 0, all_actual = 0;
    for (const PathWord *word = words; word < words + count; word++) {
      all_expected += SumOver(expected, word->first, word->stop);
      all_actual += SumOver(frames, word->first, word->stop);
    }
    const double tempo = std::log(all_expected / all_actual);
    for (int64_t w = 0; w < count; w++) {
      const int32_t first = words[w].first, stop = words[w].stop;
      const double size = stop - first;
      Evidence &row = rows[w];
      row.duration_score = SumOver(in_context, first, stop) / std::sqrt(size);
      row.worst_duration_score = *std::min_element(in_context + first, in_context + stop);
      row.context_free_score = SumOver(phones.context_free.data(), first, stop) / std::sqrt(size);
      row.relative_rate =
          std::log(SumOver(expected, first, stop) / SumOver(frames, first, stop)) - tempo;
      row.fastest_phone = -kInfinity;
      row.shortest_share = 0;
      for (int32_t i = first; i < stop; i++) {
        const double rate = phones.scored.data()[i] ? std::log(expected[i] / frames[i]) - tempo : 0;
        row.fastest_phone = std::max(row.fastest_phone, rate);
        row.shortest_share += (frames[i] <= shortest) / size;
      }
    }
  }
};

// Returns a row of evidence for each of `words`, whose rows are PathWords, and a row of keys: of
// its spelling, its phones, the word before and the word after.
inline py::tuple WordEvidence(py::tuple lattice_columns, Ints arcs, py::tuple phone_columns,
                              Ints words, Offsets spellings, Ints phonemes, double lmwt,
                              double frame_shift, int32_t shortest) {
  const LatticeColumns lattice(lattice_columns);
  const PathPhones phones(phone_columns);
  Require(words.ndim() == 2 && words.shape(1) * sizeof(int32_t) == sizeof(PathWord),
          "the words have the wrong shape");
  const int64_t count = words.shape(0), num_columns = sizeof(Evidence) / sizeof(double);
  Doubles features({count, num_columns});
  Require(spellings.size() == count, "each word needs a spelling");
  Offsets keys({count, int64_t{4}});
  int64_t *key = keys.mutable_data();
  EvidenceRows rows{reinterpret_cast<const PathWord *>(words.data()),
                    reinterpret_cast<Evidence *>(features.mutable_data()),
                    count,
                    {0}};
  {
    const WithoutGil released(200 * lattice.src.size());
    for (int64_t i = 0; i < phones.frames.size(); i++) {
      Require(phones.frames.data()[i] > 0, "a phone has no frames");
      rows.phone_edges.push_back(rows.phone_edges.back() + phones.frames.data()[i]);
    }
    for (int64_t w = 0; w < count; w++) {
      const PathWord &word = rows.words[w];
      Require(word.first >= 0 && word.first < word.stop && word.stop <= phones.phones.size(),
              "the words are not the path's");
      const int64_t *spelling = spellings.data() + w;
      *key++ = *spelling;
      *key++ = SequenceKey(phones.phones.data() + word.first, word.stop - word.first);
      *key++ = Mixed(w ? spelling[-1] : 0, 2);
      *key++ = Mixed(w + 1 < count ? spelling[1] : 0, 3);
    }
    rows.AddShapes(frame_shift);
    rows.AddRivals(lattice, arcs, phones, phonemes, lmwt, frame_shift);
    rows.AddDurations(phones, shortest);
  }
  return py::make_tuple(features, keys);
}
