// kaldi_dur._mbr: the words with the fewest expected errors, and paths that hold them.
// kaldi_dur.lattice.mbr describes the result.
#include "edit_recursion.h"

namespace {

// Words that the band holds beyond its reach in time. Labels are not word-aligned, so two paths
// may carry one word's label on opposite sides of a long pause.
constexpr int32_t kMargin = 3;
constexpr double kLeastPosterior = 1e-6;
// Nearly all utterances need three rounds or fewer of each; the limits keep the time linear.
constexpr int kMostUpdates = 20, kMostPaths = 10;

using Arcs = std::vector<int32_t>;

// Most arcs of a lattice are too unlikely to sway a vote.
std::vector<double> LikelyPosteriors(const Graph &graph, const double *costs, const Arcs &kept) {
  std::vector<double> posteriors = ArcPosteriors(graph, costs);
  for (int32_t a : kept) posteriors[a] = std::max(posteriors[a], kLeastPosterior);
  std::vector<bool> reached(graph.sink + 1);
  reached[0] = true;
  for (int64_t a = 0; a < graph.num_arcs; a++) {
    if (reached[graph.src[a]] && posteriors[a] >= kLeastPosterior)
      reached[graph.dst[a]] = true;
    else
      posteriors[a] = 0;
  }
  return posteriors;
}

// Gives each slot, and each gap between slots, its likeliest word or none, until nothing changes.
// `words` has an arc for each word, which tells its label and its rough time. Returns their risk.
double MinimiseRisk(const TimedGraph &graph, const double *posteriors, double reach, Arcs &words) {
  for (int update = 0;; update++) {
    std::vector<int32_t> slots{0};
    for (int32_t a : words) slots.insert(slots.end(), {graph.labels[a], 0});
    const Sausage sausage(graph, posteriors, slots, Band(graph, words, reach, kMargin, true));
    Arcs better;
    for (size_t q = 0; q < slots.size(); q++) {
      int32_t arc = slots[q] ? words[q / 2] : -1;
      double most = sausage.Posterior(q, slots[q]) + 1e-9;  // A tie changes nothing.
      for (const Sausage::Choice &choice : sausage.choices[q]) {
        if (choice.posterior <= most) continue;
        most = choice.posterior;
        arc = choice.label ? choice.arc : -1;
      }
      if (arc >= 0) better.push_back(arc);
    }
    if (better == words || update == kMostUpdates) return sausage.risk;
    words = better;
  }
}

struct NearestPath {
  Arcs arcs;
  std::vector<int32_t> places;  // Of each wanted word among the path's labels, or -1.

  // The path with the least edit distance from `wanted`, where missing a word costs its entry in
  // `weights`. Of several, the cheapest.
  NearestPath(const TimedGraph &graph, const double *costs, const std::vector<int32_t> &wanted,
              const std::vector<int64_t> &weights, const Band &band)
      : places(wanted.size(), -1) {
    std::vector<Cell> cells(band.NumCells());
    cells[0] = {0, 0};
    for (int32_t q = 1; q <= band.last[0]; q++) cells[q] = {cells[q - 1].edits + weights[q - 1], 0};
    for (int32_t a = 0; a < graph.num_arcs; a++) {
      const int32_t from = graph.src[a], to = graph.dst[a], label = graph.labels[a];
      Cell best;  // Of the ways over this arc that have passed q words.
      for (int32_t q = band.first[from]; q <= band.last[to]; q++) {
        const auto leave = [&](int32_t passed, int64_t edits, bool matches) {
          if (passed < band.first[from] || passed > band.last[from]) return;
          const Cell &before = cells[band.At(from, passed)];
          best = std::min(best, {before.edits + edits, before.cost + costs[a], a, passed, matches});
        };
        if (q > band.first[from]) best.edits += weights[q - 1];
        leave(q, label != 0, false);
        if (label && q) {
          const bool matches = label == wanted[q - 1];
          leave(q - 1, matches ? 0 : weights[q - 1], matches);
        }
        if (q >= band.first[to]) cells[band.At(to, q)] = std::min(cells[band.At(to, q)], best);
      }
    }
    std::vector<Cell> steps;
    for (Cell cell = cells.back(); cell.arc >= 0;
         cell = cells[band.At(graph.src[cell.arc], cell.passed)])
      steps.push_back(cell);
    int32_t place = 0;
    for (auto step = steps.rbegin(); step != steps.rend(); step++) {
      arcs.push_back(step->arc);
      if (step->matches) places[step->passed] = place;
      place += graph.labels[step->arc] != 0;
    }
  }

 private:
  struct Cell {
    int64_t edits = std::numeric_limits<int64_t>::max() / 2;
    double cost = 0;
    int32_t arc = -1, passed = 0;  // The last arc, and the number of words before it.
    bool matches = false;          // Whether that arc has the next word.
    bool operator<(const Cell &other) const {
      return edits != other.edits ? edits < other.edits : cost < other.cost;
    }
  };
};

// Paths that between them hold all the words, and where each word is.
struct Cover {
  std::vector<int64_t> offsets{0};
  Arcs arcs;
  std::vector<int32_t> paths, places;

  void Add(const Arcs &path) {
    arcs.insert(arcs.end(), path.begin(), path.end());
    offsets.push_back(arcs.size());
  }
};

// The nearest path comes first. Each further one cares more for the words that are still missing.
Cover CoverWords(const TimedGraph &graph, const double *costs, double reach, const Arcs &words) {
  const std::vector<int32_t> wanted = graph.LabelsOf(words);
  const Band band(graph, words, reach, kMargin);
  std::vector<int64_t> weights(wanted.size(), 1);
  Cover cover;
  cover.paths.assign(wanted.size(), -1), cover.places = cover.paths;
  for (int32_t number = 0, missing = 1; missing && number < kMostPaths; number++) {
    const NearestPath path(graph, costs, wanted, weights, band);
    cover.Add(path.arcs);
    missing = 0;
    for (size_t w = 0; w < wanted.size(); w++) {
      if (cover.paths[w] >= 0) continue;
      if (path.places[w] >= 0)
        cover.paths[w] = number, cover.places[w] = path.places[w], weights[w] = 1;
      else
        weights[w] *= 3, missing++;
    }
  }
  return cover;
}

py::tuple Decode(py::tuple columns, Doubles costs, Ints best_path, double reach) {
  const LatticeColumns lattice(columns);
  Require(Graph::SharedSize(lattice.src, costs) > 0, "the lattice is empty");
  std::vector<int32_t> labels;
  Cover cover;
  double risk;
  {
    const WithoutGil released(200 * costs.size());
    const TimedGraph graph(lattice);
    const Arcs start = graph.WordArcs(best_path);
    const Arcs path(best_path.data(), best_path.data() + best_path.size());
    Arcs words = start;
    risk = MinimiseRisk(graph, LikelyPosteriors(graph, costs.data(), path).data(), reach, words);
    labels = graph.LabelsOf(words);
    if (labels == graph.LabelsOf(start)) {
      cover.Add(path);
      for (size_t w = 0; w < words.size(); w++) cover.paths.push_back(0), cover.places.push_back(w);
    } else {
      cover = CoverWords(graph, costs.data(), reach, words);
    }
  }
  return py::make_tuple(Copied(labels), risk, Copied(cover.offsets), Copied(cover.arcs),
                        Copied(cover.paths), Copied(cover.places));
}

}  // namespace

PYBIND11_MODULE(_mbr, module) { module.def("decode", Decode); }
