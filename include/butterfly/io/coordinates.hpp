// Whether a table with no number in its corner is framed by coordinates, as pandas writes them, or
// is a matrix that has lost its first value.
#pragma once

#include "butterfly/io/progression.hpp"

namespace butterfly::detail {

/// The first row and the first column, both without the corner. NaN stands for what is no number.
struct Frame {
  Reals across;
  Reals down;
  bool corner_is_empty = false;
  /// Whether each other row is in order too, with its first cell, as in 1 2 3; 4 5 6.
  bool rows_are_alike = false;
};

enum class Verdict { no, perhaps, yes };

inline Verdict holds_coordinates(const Frame& frame) {
  const auto counts_from_zero = [](const Reals& x) {
    return x.size() > 1 && x[0] == 0 && x[1] == 1 && is_evenly_spaced(x);
  };
  if (frame.corner_is_empty && (counts_from_zero(frame.across) || counts_from_zero(frame.down)))
    return Verdict::yes;
  if (!are_distinct_numbers(frame.across) || !are_distinct_numbers(frame.down) ||
      frame.rows_are_alike)
    return Verdict::no;
  if (!is_monotonic(frame.across) || !is_monotonic(frame.down))
    return frame.corner_is_empty ? Verdict::perhaps : Verdict::no;
  // Five values fall into order by chance once in sixty times.
  const auto is_axis = [](const Reals& x) {
    return x.size() >= 5 || (x.size() >= 3 && is_evenly_spaced(x));
  };
  return is_axis(frame.across) || is_axis(frame.down) ? Verdict::yes : Verdict::perhaps;
}

}  // namespace butterfly::detail
