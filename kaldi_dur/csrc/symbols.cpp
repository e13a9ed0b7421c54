// Symbol tables as dicts. A production model has 500,000 words, and every command reads them.
#include <pybind11/pybind11.h>

#include <cstdint>
#include <cstring>
#include <string_view>

namespace py = pybind11;

namespace {

constexpr size_t kMaxDigits = 9;
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

// Keeps the first name of a number, as OpenFst does.
void Add(const py::dict &symbols, int64_t number, std::string_view name) {
  auto text = py::reinterpret_steal<py::object>(
      PyUnicode_DecodeUTF8(name.data(), name.size(), "surrogateescape"));
  if (!text || !PyDict_SetDefault(symbols.ptr(), py::int_(number).ptr(), text.ptr()))
    throw py::error_already_set();
}

template <typename T>
T Load(const char *bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

py::tuple ReadRecords(const py::buffer &buffer, int64_t most, const py::object &symbols) {
  const py::buffer_info info = buffer.request();
  std::string_view rest(static_cast<const char *>(info.ptr), info.size);
  const bool keep = !symbols.is_none();
  const py::dict table = keep ? symbols.cast<py::dict>() : py::dict();
  int64_t count = 0;
  for (; count < most && rest.size() >= sizeof(int32_t); ++count) {
    const int32_t length = Load<int32_t>(rest.data());
    if (length < 0) throw py::value_error("its symbol table is damaged");
    const size_t size = sizeof(int32_t) + length + sizeof(int64_t);
    if (rest.size() < size) break;
    const std::string_view name = rest.substr(sizeof(int32_t), length);
    if (keep) Add(table, Load<int64_t>(name.data() + length), name);
    rest.remove_prefix(size);
  }
  return py::make_tuple(count, info.size - rest.size());
}

py::object ParsePlainText(const py::bytes &data) {
  py::dict symbols;
  size_t lines = 0;
  for (std::string_view rest = data; !rest.empty(); ++lines) {
    size_t gap = 0;
    while (gap < rest.size() && static_cast<unsigned char>(rest[gap]) > ' ') ++gap;
    const size_t end = rest.find('\n', gap);
    if (!gap || end == rest.npos || (rest[gap] != ' ' && rest[gap] != '\t')) return py::none();
    const std::string_view name = rest.substr(0, gap), digits = rest.substr(gap + 1, end - gap - 1);
    if (digits.empty() || digits.size() > kMaxDigits || name.find(kByteOrderMark) != name.npos)
      return py::none();
    int64_t number = 0;
    for (char digit : digits) {
      if (digit < '0' || digit > '9') return py::none();
      number = 10 * number + (digit - '0');
    }
    Add(symbols, number, name);
    rest.remove_prefix(end + 1);
  }
  return py::make_tuple(symbols, lines);
}

}  // namespace

PYBIND11_MODULE(_symbols, module) {
  module.def("read_records", &ReadRecords);
  module.def("parse_plain_text", &ParsePlainText);
}
