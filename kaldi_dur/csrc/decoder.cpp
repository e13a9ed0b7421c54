// kaldi_dur._decoder: Viterbi search with durations, after Yang et al. _decoder.pyi gives the
// signatures, and papers/decoding/graph.py describes the graph.
//
// This is token passing, frame by frame. A token is the head of a path. Beside its cost it holds
// the frames at which it entered its HMM state and its word, so the cost of staying or leaving can
// depend on how long each has lasted. Tokens that meet in a state compete for `room` places. With
// one place this is the paper's search, which can lose the best path: the dearer of two tokens may
// have had the better timing.
//
// A path's history is a chain of Steps, one for each state that it has left, not one a frame.
#include <algorithm>

#include "arrays.h"
#include "gamma.h"

namespace {

// Row 0 of the duration tables belongs to whatever is not timed, such as silence.
constexpr int32_t kUntimed = 0;
constexpr int32_t kNone = -1;

struct State {
  double loop_cost;
  int32_t entry_pdf, loop_pdf;  // For the state's first frame, and for the others.
  int32_t state_row, word_row;  // In the duration tables.
};

// The columns of the table of states that Python passes in.
enum StateColumn { kEntryPdf, kLoopPdf, kStateRow, kWordRow, kStateColumns };

struct Arc {
  double cost;
  int32_t target, ends_word;
};

struct Graph {
  std::vector<State> states;  // The first vertices. The others are junctions, which emit nothing.
  std::vector<int64_t> first_arc;
  std::vector<Arc> arcs;
  int32_t start, vertices, highest_pdf = 0, highest_row = 0;
};

// Which token wins is too random for branch prediction, so the inner loop chooses by indexing.
constexpr double kBarred[] = {0, kInfinity};

// What it costs to go on, or to stop, after some frames in one state or word. Lengths past
// `longest` cost as it does; staying past `upper`, or leaving before `lower`, costs infinity.
struct Timing {
  const double *stay, *leave;
  int32_t longest, lower, upper;

  double Stay(int32_t frames) const { return stay[At(frames)] + kBarred[frames >= upper]; }
  double Leave(int32_t frames) const { return leave[At(frames)] + kBarred[frames < lower]; }
  int32_t At(int32_t frames) const { return std::min(frames, longest) - 1; }
};

struct Token {
  double cost;
  int32_t state_start, word_start;
  int32_t step;  // The latest in its history.
  int32_t exit;  // The arc just taken out of a state. It becomes a Step if the token survives.
};

// The path took `arc` out of a state, once `frame` frames were consumed.
struct Step {
  int32_t previous, arc, frame;
};

constexpr Token kVacant = {kInfinity, 0, 0, kNone, kNone};

// The tokens of one frame: for each vertex, the best few that differ in when they began.
// kSingle compiles the usual case, of one token a vertex, without its loops.
template <bool kSingle>
class Frame {
 public:
  Frame(int32_t vertices, int32_t room)
      : room_(room), tokens_(size_t(vertices) * room, kVacant), used_(vertices / 64 + 1) {}

  // The token's rival is its twin (one that began at the same frames, and so has the same future),
  // or else a vacant place, or else the dearest token. It takes that place if it is cheaper.
  void Offer(uint32_t vertex, const Token &token, double cutoff) {
    const bool alive = token.cost < cutoff;
    used_[vertex / 64] |= uint64_t(alive) << vertex % 64;
    Token *const held = &tokens_[vertex * Room()], *rival = held;
    for (Token *other = held; !kSingle && alive && other < held + Room(); other++) {
      const bool twin =
          other->state_start == token.state_start && other->word_start == token.word_start;
      if (twin || other->cost > rival->cost) rival = other;
      if (twin || other->cost == kInfinity) break;
    }
    // A loser is written too, to a dummy: that is cheaper than a mispredicted branch.
    Token *const places[] = {&discarded_, rival};
    *places[alive & (token.cost < rival->cost)] = token;
  }

  // Visits and removes every token, by vertex. A visit may offer tokens to later vertices, which
  // is why `bits` is a reference, and why an arc into a junction must lead to a higher number.
  template <class Visit>
  void Drain(Visit visit) {
    for (size_t block = 0; block < used_.size(); block++) {
      for (uint64_t &bits = used_[block]; bits;) {
        const int32_t vertex = block * 64 + __builtin_ctzll(bits);
        bits &= bits - 1;
        Token *const held = &tokens_[vertex * Room()];
        for (size_t i = 0; i < Room() && (kSingle || held[i].cost < kInfinity); i++) {
          visit(vertex, held[i]);
          held[i].cost = kInfinity;
        }
      }
    }
  }

  // Drops the steps that no token leads back to, so that memory follows the surviving paths.
  // Returns how many are left.
  int32_t Collect(Step *steps, int32_t count) {
    // Mark, then compact. A step's predecessor comes before it, so it has its new number in time.
    std::vector<int32_t> moved(count, kNone);
    for (Token &token : tokens_) {
      if (token.cost == kInfinity) token.step = kNone;
      for (int32_t at = token.step; at != kNone && moved[at] == kNone; at = steps[at].previous)
        moved[at] = 0;
    }
    const auto renumbered = [&](int32_t at) { return at == kNone ? kNone : moved[at]; };
    int32_t kept = 0;
    for (int32_t at = 0; at < count; at++) {
      if (moved[at] == kNone) continue;
      steps[kept] = {renumbered(steps[at].previous), steps[at].arc, steps[at].frame};
      moved[at] = kept++;
    }
    for (Token &token : tokens_) token.step = renumbered(token.step);
    return kept;
  }

  size_t Capacity() const { return tokens_.size(); }

 private:
  size_t Room() const { return kSingle ? 1 : room_; }

  size_t room_;
  std::vector<Token> tokens_;
  std::vector<uint64_t> used_;  // A bit for each vertex that holds a token.
  Token discarded_ = kVacant;
};

struct Path {
  double cost = kInfinity;
  std::vector<int32_t> arcs, ends;
};

template <bool kSingle>
__attribute__((flatten))
Path BestPath(const Graph &graph, const Timing *timings, const float *loglikes, int32_t frames,
              int64_t width, double scale, double beam, int32_t room) {
  const int32_t emitting = graph.states.size(), goal = graph.vertices - 1;
  const State *states = graph.states.data();
  const Arc *arcs = graph.arcs.data();
  const int64_t *first_arc = graph.first_arc.data();
  // `now` has consumed t frames. Its junctions fill as its states drain, and drain after them.
  Frame<kSingle> now(graph.vertices, room), next(graph.vertices, room);
  std::vector<Step> steps(4 * now.Capacity() + (1 << 16));
  int32_t step_count = 0;
  Token winner = kVacant;
  double cutoff = kInfinity;
  now.Offer(graph.start, {0, 0, 0, kNone, kNone}, kInfinity);

  for (int32_t t = 0; t <= frames; t++) {
    // After the last frame, tokens only look for the goal: nothing beats this cutoff.
    const bool finished = t == frames;
    double next_cutoff = finished ? -kInfinity : kInfinity;
    const float *row = loglikes + (t - finished) * width;
    // `emit` consumes frame t in a state. The cutoff tightens as better tokens arrive, so one that
    // got in early is checked again, against the final `cutoff`, when it is visited.
    const auto emit = [&](int32_t vertex, int32_t pdf, Token token) {
      token.cost -= scale * row[pdf];
      next.Offer(vertex, token, next_cutoff);
      if (token.cost + beam < next_cutoff) next_cutoff = token.cost + beam;
    };
    // `enter` follows an arc: a junction is passed within this frame, and a state consumes it.
    const auto enter = [&](int32_t vertex, Token token) {
      if (vertex >= emitting) return now.Offer(vertex, token, kInfinity);
      // Untimed tokens forget when they began, so that they all compete for one place.
      if (!kSingle && states[vertex].word_row == kUntimed) token.state_start = token.word_start = 0;
      emit(vertex, states[vertex].entry_pdf, token);
    };

    now.Drain([&](int32_t vertex, const Token &token) {
      const int32_t begin = first_arc[vertex], end = first_arc[vertex + 1];
      const auto [cost, state_start, word_start, earlier, exit] = token;
      if (vertex >= emitting) {
        if (vertex == goal && finished && cost < winner.cost) winner = token;
        for (int32_t a = begin; a < end; a++)
          enter(arcs[a].target, {cost + arcs[a].cost, state_start, word_start, earlier, exit});
        return;
      }
      // The last frame is not pruned: its best token may be unable to finish.
      if (cost > cutoff && !finished) return;
      // A token that entered this state on the last frame gets a Step for the state that it left.
      // Without a branch: the Step is always written, but only then counted.
      const int32_t histories[] = {earlier, step_count}, step = histories[exit != kNone];
      steps[step_count] = {earlier, exit, t - 1};
      step_count += exit != kNone;

      // Equations 6 and 7: stay in the state, or leave it, and with it perhaps the word.
      const State &state = states[vertex];
      const Timing &in_state = timings[state.state_row], &in_word = timings[state.word_row];
      const double word_goes_on = in_word.Stay(t - word_start);
      const double staying = cost + state.loop_cost + in_state.Stay(t - state_start);
      const double leaving = cost + in_state.Leave(t - state_start);
      emit(vertex, state.loop_pdf, {staying + word_goes_on, state_start, word_start, step, kNone});
      for (int32_t a = begin; a < end; a++) {
        const auto [arc_cost, target, ends_word] = arcs[a];
        const double word_cost = ends_word ? in_word.Leave(t - word_start) : word_goes_on;
        enter(target, {leaving + arc_cost + word_cost, t, ends_word ? t : word_start, step, a});
      }
    });

    std::swap(now, next);
    cutoff = next_cutoff;
    // A frame adds at most one Step for each token, so there must be room for that many.
    if (!finished && step_count + now.Capacity() >= steps.size()) {
      step_count = now.Collect(steps.data(), step_count);
      steps.resize(std::max(steps.size(), 2 * (step_count + now.Capacity())));
    }
  }

  Path path;
  if (winner.exit == kNone) return path;
  path.cost = winner.cost;
  steps[step_count] = {winner.step, winner.exit, frames};
  for (int32_t at = step_count; at != kNone; at = steps[at].previous) {
    path.arcs.push_back(steps[at].arc);
    path.ends.push_back(steps[at].frame);
  }
  std::reverse(path.arcs.begin(), path.arcs.end());
  std::reverse(path.ends.begin(), path.ends.end());
  return path;
}

Graph MakeGraph(const Ints &states, const Doubles &loop_cost, const Offsets &first_arc,
                const Ints &target, const Ints &ends_word, const Doubles &arc_cost, int32_t start) {
  const int64_t emitting = loop_cost.size(), arcs = target.size();
  RequireOffsets(first_arc, arcs);
  Require(states.size() == kStateColumns * emitting && ends_word.size() == arcs &&
              arc_cost.size() == arcs,
          "the graph's arrays differ in length");
  Graph graph;
  graph.start = start;
  graph.vertices = first_arc.size() - 1;
  Require(emitting <= start && start < graph.vertices, "the start is not a junction");
  graph.first_arc.assign(first_arc.data(), first_arc.data() + first_arc.size());
  for (int64_t s = 0; s < emitting; s++) {
    const int32_t *at = states.data() + kStateColumns * s;
    Require(*std::min_element(at, at + kStateColumns) >= 0, "bad state");
    graph.states.push_back(
        {loop_cost.data()[s], at[kEntryPdf], at[kLoopPdf], at[kStateRow], at[kWordRow]});
    graph.highest_pdf = std::max({graph.highest_pdf, at[kEntryPdf], at[kLoopPdf]});
    graph.highest_row = std::max({graph.highest_row, at[kStateRow], at[kWordRow]});
  }
  for (int32_t vertex = 0; vertex < graph.vertices; vertex++) {
    for (int64_t a = graph.first_arc[vertex]; a < graph.first_arc[vertex + 1]; a++) {
      const int32_t to = target.data()[a];
      Require(0 <= to && to < graph.vertices && (to < emitting || to > vertex), "bad arc");
      graph.arcs.push_back({arc_cost.data()[a], to, ends_word.data()[a]});
    }
  }
  return graph;
}

// The duration tables come with each search, because the speaking rate changes them.
// `first_length` says where each row of `stay` and `leave` begins.
py::tuple Search(const Graph &graph, const Floats &loglikes, const Offsets &first_length,
                 const Doubles &stay, const Doubles &leave, const Ints &lower, const Ints &upper,
                 double scale, double beam, int32_t room) {
  const int64_t rows = first_length.size() - 1;
  Require(loglikes.ndim() == 2 && loglikes.shape(1) > graph.highest_pdf, "too few columns");
  Require(0 < loglikes.shape(0) && loglikes.shape(0) < 1 << 29, "no frames, or too many");
  RequireOffsets(first_length, stay.size());
  Require(rows > graph.highest_row && leave.size() == stay.size(), "bad duration tables");
  Require(lower.size() == rows && upper.size() == rows && room > 0, "bad bounds");
  std::vector<Timing> timings;
  for (int64_t row = 0; row < rows; row++) {
    const int64_t at = first_length.data()[row];
    const int32_t longest = first_length.data()[row + 1] - at;
    Require(longest > 0, "a duration table is empty");
    timings.push_back(
        {stay.data() + at, leave.data() + at, longest, lower.data()[row], upper.data()[row]});
  }
  const auto best_path = room == 1 ? BestPath<true> : BestPath<false>;
  Path path;
  {
    py::gil_scoped_release released;
    path = best_path(graph, timings.data(), loglikes.data(), loglikes.shape(0), loglikes.shape(1),
                     scale, beam, room);
  }
  return py::make_tuple(path.cost, ToArray(path.arcs), ToArray(path.ends));
}

}  // namespace

PYBIND11_MODULE(_decoder, module) {
  py::class_<Graph>(module, "Graph").def(py::init(&MakeGraph)).def("search", Search);
  module.def("gamma_mass", GammaMass);
}
