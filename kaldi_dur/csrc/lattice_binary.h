// OpenFst's binary VectorFst layout, for Kaldi's two kinds of lattice arc.
#pragma once

#include <cstring>

#include "graph.h"
#include "lattice_arcs.h"

constexpr int32_t kFstMagic = 2125659606, kSymbolTableMagic = 2125658996, kVectorFstVersion = 2;
constexpr uint64_t kExpandedAndMutable = 3;

struct NeedBytes {
  int64_t total;
};

// Reads from a buffer that may hold only the beginning of a lattice.
class Cursor {
 public:
  Cursor(const char *data, int64_t size) : data_(data), size_(size) {}
  int64_t Position() const { return at_; }

  // Called before each allocation, so that a length field cannot outgrow its file.
  void Expect(int64_t count, int64_t item_size) const {
    Require(count >= 0 && count < (int64_t{1} << 40), "a length field is corrupt");
    if (count * item_size > size_ - at_) throw NeedBytes{at_ + count * item_size};
  }
  const char *Take(int64_t count, int64_t item_size) {
    Expect(count, item_size);
    at_ += count * item_size;
    return data_ + at_ - count * item_size;
  }
  template <class T>
  T Get() {
    T value;
    std::memcpy(&value, Take(1, sizeof value), sizeof value);
    return value;
  }
  std::string GetString() {
    const int32_t length = Get<int32_t>();
    return std::string(Take(length, 1), length);
  }

 private:
  const char *data_;
  int64_t size_, at_ = 0;
};

inline void SkipSymbolTable(Cursor &in) {
  Require(in.Get<int32_t>() == kSymbolTableMagic, "the lattice's symbol table is corrupt");
  in.GetString(), in.Get<int64_t>();
  const int64_t count = in.Get<int64_t>();
  in.Expect(count, 12);
  for (int64_t i = 0; i < count; i++) in.GetString(), in.Get<int64_t>();
}

inline void ReadWeight(Cursor &in, bool compact, RawLattice &lattice, RawArc &arc) {
  arc.graph = in.Get<float>(), arc.acoustic = in.Get<float>();
  arc.begin = lattice.tids.size();
  if (const int32_t count = compact ? in.Get<int32_t>() : 0) {
    const char *bytes = in.Take(count, sizeof(int32_t));
    lattice.tids.resize(arc.begin + count);
    std::memcpy(&lattice.tids[arc.begin], bytes, count * sizeof(int32_t));
  }
  arc.end = lattice.tids.size();
}

inline py::tuple ReadLattice(Cursor &in) {
  Require(in.Get<int32_t>() == kFstMagic, "not a lattice: OpenFst's magic number is missing");
  Require(in.GetString() == "vector", "not a lattice: the FST is not of type vector");
  const std::string arc_type = in.GetString();
  const bool compact = arc_type == "compactlattice44";
  Require(compact || arc_type == "lattice4", "not a lattice: the FST has another arc type");
  Require(in.Get<int32_t>() == kVectorFstVersion, "unknown version of OpenFst's file format");
  const int32_t flags = in.Get<int32_t>();
  in.Get<uint64_t>();
  const int64_t start = in.Get<int64_t>(), num_states = in.Get<int64_t>();
  in.Get<int64_t>();
  for (int32_t has_table : {1, 2})
    if (flags & has_table) SkipSymbolTable(in);
  in.Expect(num_states, 16);
  Require(start >= -1 && start < num_states, "the start state does not exist");

  RawLattice lattice{static_cast<int32_t>(start), static_cast<int32_t>(num_states), {}, {}};
  for (int32_t state = 0; state < num_states; state++) {
    RawArc final_weight{state, kFinal, 0, 0, 0, 0, 0};
    ReadWeight(in, compact, lattice, final_weight);
    const int64_t num_arcs = in.Get<int64_t>();
    in.Expect(num_arcs, 20);
    for (int64_t i = 0; i < num_arcs; i++) {
      RawArc arc{state, 0, 0, 0, 0, 0, 0};
      const int32_t input = in.Get<int32_t>();
      arc.word = in.Get<int32_t>();
      ReadWeight(in, compact, lattice, arc);
      if (!compact && input != 0) lattice.tids.push_back(input), arc.end++;
      arc.dst = in.Get<int32_t>();
      Require(arc.dst >= 0, "an arc names a state that does not exist");
      lattice.arcs.push_back(arc);
    }
    if (final_weight.graph != kInfinity) lattice.arcs.push_back(final_weight);
  }
  return Normalise(lattice, !compact);
}

// Returns (bytes used, arrays), or (bytes needed at least, None) if the buffer ends too soon.
inline py::tuple ParseLattice(py::buffer buffer) {
  const py::buffer_info bytes = buffer.request();
  Cursor in(static_cast<const char *>(bytes.ptr), bytes.size * bytes.itemsize);
  try {
    py::tuple arrays = ReadLattice(in);
    return py::make_tuple(in.Position(), arrays);
  } catch (NeedBytes need) {
    return py::make_tuple(need.total, py::none());
  }
}

inline py::bytes SerialiseLattice(Ints src, Ints dst, Ints word, Floats graph, Floats acoustic,
                                  Offsets offsets, Ints tids) {
  const Graph lattice(src, dst);
  const int64_t count = lattice.num_arcs, *at = offsets.data();
  Require(word.size() == count && graph.size() == count && acoustic.size() == count &&
              offsets.size() == count + 1,
          "the arc arrays differ in length");
  RequireOffsets(offsets, tids.size());
  std::string out;
  out.reserve(100 + 44 * count + 4 * tids.size());
  auto put = [&](auto value) { out.append(reinterpret_cast<const char *>(&value), sizeof value); };
  auto put_string = [&](const std::string &text) { put(int32_t(text.size())), out += text; };
  auto put_weight = [&](int64_t a) {
    put(graph.data()[a]), put(acoustic.data()[a]), put(int32_t(at[a + 1] - at[a]));
    out.append(reinterpret_cast<const char *>(tids.data() + at[a]), 4 * (at[a + 1] - at[a]));
  };
  put(kFstMagic), put_string("vector"), put_string("compactlattice44");
  put(kVectorFstVersion), put(int32_t{0}), put(kExpandedAndMutable);
  put(int64_t{count ? 0 : -1}), put(int64_t{lattice.sink}), put(int64_t{0});
  for (int64_t begin = 0, end = 0; begin < count; begin = end) {
    int64_t final_arc = -1;
    for (; end < count && lattice.src[end] == lattice.src[begin]; end++) {
      if (lattice.dst[end] != lattice.sink) continue;
      Require(final_arc < 0 && word.data()[end] == 0, "an arc to the sink is not a final weight");
      final_arc = end;
    }
    if (final_arc >= 0)
      put_weight(final_arc);
    else
      put(float(kInfinity)), put(float(kInfinity)), put(int32_t{0});
    put(int64_t{end - begin - (final_arc >= 0)});
    for (int64_t a = begin; a < end; a++)
      if (a != final_arc) put(word.data()[a]), put(word.data()[a]), put_weight(a), put(lattice.dst[a]);
  }
  return py::bytes(out);
}
