// Armadillo's arma_ascii: a line with the type, a line with the shape, and the rows.
#pragma once

#include <optional>

#include "butterfly/io/dialects/declared.hpp"

namespace butterfly::detail {

inline std::optional<Entries> read_armadillo(Reading& in) {
  const std::string_view type = trimmed(in.lines[0].text);
  const bool is_cube = starts_with(type, "ARMA_CUB_TXT_");
  if (!is_cube && !starts_with(type, "ARMA_MAT_TXT_")) return std::nullopt;
  if (in.lines.size() == 1) in.source.fail("the file is cut short: no line of sizes follows");
  const Shape shape = declared_shape(in, in.lines[1], is_cube ? 3 : 2);
  Entries entries = declared_values(in, 2, shape, in.lines[1].number);
  entries.is_complex |= contains(type, "_TXT_FC");
  return entries;
}

}  // namespace butterfly::detail
