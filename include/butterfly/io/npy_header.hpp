// The header of NumPy's .npy format, versions 1 to 3.
#pragma once

#include <algorithm>
#include <charconv>
#include <string>
#include <string_view>

#include "butterfly/io/bytes.hpp"
#include "butterfly/io/source.hpp"

namespace butterfly::detail {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

struct NpyHeader {
  std::string type;  ///< Such as "f8", without the byte order.
  bool big_endian = false;
  bool fortran_order = false;
  Index rows = 0;
  Index cols = 0;

  bool is_complex() const { return type[0] == 'c'; }
};

/// The header is a Python dictionary, with its keys in any order and any spacing.
class NpyDictionary {
 public:
  NpyDictionary(std::string text, const Source& source) : text_(std::move(text)), source_(source) {
    std::replace(text_.begin(), text_.end(), '"', '\'');
    const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\n' || c == '\r'; };
    text_.erase(std::remove_if(text_.begin(), text_.end(), is_space), text_.end());
  }

  std::string type() const {
    const std::string_view value = value_of("descr");
    if (value[0] == '[') source_.fail("the array has named fields; it must hold plain numbers");
    const std::size_t end = value.find('\'', 1);
    if (value[0] != '\'' || end == std::string_view::npos || end < 2) refuse("descr");
    return std::string(value.substr(1, end - 1));
  }

  bool fortran_order() const {
    const std::string_view value = value_of("fortran_order");
    if (value.substr(0, 4) != "True" && value.substr(0, 5) != "False") refuse("fortran_order");
    return value[0] == 'T';
  }

  Indices shape() const {
    const std::string_view value = value_of("shape");
    if (value[0] != '(' || value.find(')') == std::string_view::npos) refuse("shape");
    Indices shape;
    for (const char* at = value.data() + 1; *at != ')';) {
      Index extent = 0;
      const auto [end, error] = std::from_chars(at, value.data() + value.size(), extent);
      if (error != std::errc() || extent < 0) refuse("shape");
      shape.push_back(extent);
      at = *end == 'L' ? end + 1 : end;  // Python 2 wrote long integers so.
      if (*at == ',') ++at;
    }
    return shape;
  }

 private:
  [[noreturn]] void refuse(const char* key) const {
    source_.fail("the .npy header has no valid '", key, "' in ", excerpt(text_));
  }

  std::string_view value_of(const char* key) const {
    const std::string label = join('\'', key, "':");
    const std::size_t at = text_.find(label);
    if (at == std::string::npos || at + label.size() == text_.size()) refuse(key);
    return std::string_view(text_).substr(at + label.size());
  }

  std::string text_;
  const Source& source_;
};

/// A one-dimensional array counts as a column.
inline NpyHeader read_npy_header(Source& source, const ReadOptions& options) {
  const std::string start = source.read(8, "the .npy signature");
  const int version = static_cast<unsigned char>(start[6]);
  if (version < 1 || version > 3)
    source.fail("the .npy version is ", version, "; it must be 1, 2 or 3");
  const std::string size =
      source.read(version == 1 ? 2 : 4, "the .npy header's size") + std::string(2, '\0');
  const auto bytes = from_bytes<std::uint32_t>(size.data(), false);
  source.require(bytes, "the .npy header");
  const NpyDictionary dictionary(source.read(static_cast<Index>(bytes), "the .npy header"), source);

  NpyHeader header;
  header.type = dictionary.type();
  const char order = header.type[0];
  header.big_endian = order == '>' || (order != '<' && is_big_endian_host());
  if (header.type.size() > 1 && std::string_view("<>|=").find(order) != std::string_view::npos)
    header.type.erase(0, 1);
  header.fortran_order = dictionary.fortran_order();
  const Indices shape = dictionary.shape();
  if (shape.empty())
    source.fail("it holds a single scalar, which is no matrix; it must have two dimensions");
  if (shape.size() > 2) {
    source.fail("it holds an array of ", shape.size(),
                " dimensions, which is no matrix; it must have two");
  }
  header.rows = shape[0];
  header.cols = shape.size() == 2 ? shape[1] : 1;
  source.require_within(header.rows, header.cols, options);
  if (source.folds(header.rows, header.cols, options)) {
    header.rows = options.shape->rows;
    header.cols = options.shape->cols;
    header.fortran_order = options.by_columns;
  }
  return header;
}

}  // namespace butterfly::detail
