// What a caller can tell the readers that a file does not.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "butterfly/detail/eigen.hpp"

namespace butterfly {

struct Shape {
  Index rows = 0;
  Index cols = 0;
};

/// An option that is unset leaves the matter to the file, with a warning where that is in doubt.
struct ReadOptions {
  /// A file that claims more entries than this is refused before anything is allocated.
  Index max_entries = Index{1} << 30;
  /// Whether the first row of numbers in delimited text is a header.
  std::optional<bool> header;
  /// Whether the first column of delimited text holds labels.
  std::optional<bool> labels;
  /// Called with a sentence on each thing that was skipped, and on each doubt. A doubt has
  /// "warning: " after the file's name and the line.
  std::function<void(const std::string&)> report;
  /// The values of delimited text fill this shape row by row, wherever its lines break. Triplets
  /// lie within it. A file that declares its shape must agree, unless it holds a vector.
  std::optional<Shape> shape = std::nullopt;
  /// Whether each line of delimited text is a row's number, a column's number and a value.
  std::optional<bool> triplets = std::nullopt;
  /// Whether the values fill `shape` column by column, as Fortran writes a whole array.
  bool by_columns = false;
  /// Whether triplets count from 0. Unset, they do if some index is 0, and else from 1.
  std::optional<bool> zero_based = std::nullopt;
  /// Whether delimited text ends with a row of totals, or a column, or both, to be skipped.
  std::optional<bool> totals = std::nullopt;
};

}  // namespace butterfly
