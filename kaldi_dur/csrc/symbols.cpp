// A symbol table. A production model has 500,000 words, of which a short job spells a few, so
// they become Python strings only when asked for.
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace py = pybind11;

namespace {

constexpr size_t kMaxDigits = 9;
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

template <typename T>
T Load(const char *bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

// Where two names have one number, the first holds.
class SymbolTable {
 public:
  py::tuple AddRecords(const py::buffer &buffer, int64_t most) {
    const py::buffer_info info = buffer.request();
    std::string_view rest(static_cast<const char *>(info.ptr), info.size);
    int64_t count = 0;
    for (; count < most && rest.size() >= sizeof(int32_t); ++count) {
      const int32_t length = Load<int32_t>(rest.data());
      if (length < 0) throw py::value_error("its symbol table is damaged");
      const size_t size = sizeof(int32_t) + length + sizeof(int64_t);
      if (rest.size() < size) break;
      const std::string_view name = rest.substr(sizeof(int32_t), length);
      Add(Load<int64_t>(name.data() + length), name);
      rest.remove_prefix(size);
    }
    return py::make_tuple(count, info.size - rest.size());
  }

  bool AddPlainText(const py::bytes &data) {
    for (std::string_view rest = data; !rest.empty();) {
      size_t gap = 0;
      while (gap < rest.size() && static_cast<unsigned char>(rest[gap]) > ' ') ++gap;
      const size_t end = rest.find('\n', gap);
      if (!gap || end == rest.npos || (rest[gap] != ' ' && rest[gap] != '\t')) return false;
      const std::string_view name = rest.substr(0, gap);
      const std::string_view digits = rest.substr(gap + 1, end - gap - 1);
      if (digits.empty() || digits.size() > kMaxDigits) return false;
      if (name.find(kByteOrderMark) != name.npos) return false;
      int64_t number = 0;
      for (char digit : digits) {
        if (digit < '0' || digit > '9') return false;
        number = 10 * number + (digit - '0');
      }
      Add(number, name);
      rest.remove_prefix(end + 1);
    }
    return true;
  }

  size_t Size() const { return entries_.size(); }

  py::object Get(int64_t number) {
    if (!is_sorted_) std::stable_sort(entries_.begin(), entries_.end());
    is_sorted_ = true;
    const auto found = std::lower_bound(entries_.begin(), entries_.end(), Entry{number, 0, 0});
    return found != entries_.end() && found->number == number ? Name(*found) : py::none();
  }

  py::dict ToDict() const {
    py::dict symbols;
    for (const Entry &entry : entries_) {
      if (!PyDict_SetDefault(symbols.ptr(), py::int_(entry.number).ptr(), Name(entry).ptr()))
        throw py::error_already_set();
    }
    return symbols;
  }

 private:
  struct Entry {
    int64_t number;
    size_t start, length;
    bool operator<(const Entry &other) const { return number < other.number; }
  };

  void Add(int64_t number, std::string_view name) {
    is_sorted_ &= entries_.empty() || entries_.back().number <= number;
    entries_.push_back({number, names_.size(), name.size()});
    names_ += name;
  }

  py::object Name(const Entry &entry) const {
    PyObject *name =
        PyUnicode_DecodeUTF8(names_.data() + entry.start, entry.length, "surrogateescape");
    if (!name) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(name);
  }

  std::string names_;
  std::vector<Entry> entries_;
  bool is_sorted_ = true;
};

}  // namespace

PYBIND11_MODULE(_symbols, module) {
  py::class_<SymbolTable>(module, "SymbolTable")
      .def(py::init<>())
      .def("add_records", &SymbolTable::AddRecords)
      .def("add_plain_text", &SymbolTable::AddPlainText)
      .def("get", &SymbolTable::Get)
      .def("to_dict", &SymbolTable::ToDict)
      .def("__len__", &SymbolTable::Size);
}
