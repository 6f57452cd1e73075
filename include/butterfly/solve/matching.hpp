// Orders the rows of a hierarchical form so that its largest entries lie on the diagonal.
//
// The preconditioners take row k and column k for one place. Two trees of the same points may break
// ties differently, and trees found from the entries agree only roughly. So each column names the
// few largest entries of its close blocks, and these are matched greedily, from the largest down.
// It costs about as much as thirty products.
#pragma once

#include <algorithm>
#include <vector>

#include "butterfly/solve/elimination.hpp"
#include "butterfly/solve/section.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

struct Peaks {
  Indices rows;
  Indices cols;
  std::vector<double> keys;  ///< The lower, the larger the entry.
};

/// `names` has the whole matrix's number for each row of the section.
template <class Field>
void find_peaks(const Section<Field>& section, const Indices& names, Index first_column,
                const Tracker& tracker, Peaks& peaks) {
  constexpr Index widest = 32;  // Few columns reach few rows.
  constexpr Index peaks_each = 4;
  constexpr Index most_rows = Index{1} << 13;  // More are not close blocks, and would take O(N^2).
  tracker.report();
  if (section.cols() > widest) {
    const Span all{0, section.cols()};
    Indices places(section.rows(), -1);
    Indices live;
    for (const Index row : section.live_rows()) {
      places[row] = length(live);
      live.push_back(names[row]);
    }
    for (const Index k : {0, 1}) {
      const Span half = all.half(k);
      const auto of_cols = [&](Index j) { return place_in(half, j); };
      find_peaks(section.renumbered(
                     length(live), half.count, [&](Index i) { return places[i]; }, of_cols),
                 live, first_column + half.first, tracker.step(k, 2), peaks);
    }
    return;
  }
  if (section.rows() > most_rows) return;
  Matrix<Field> entries = section.to_dense(1);
  for (Index j = 0; j < entries.cols() && entries.rows() > 0; ++j) {
    Field* const column = &entries(0, j);
    for (Index k = 0; k < peaks_each; ++k) {
      Field* const peak = column + largest_of(column, entries.rows());
      if (!(squared(*peak) > 0)) break;
      peaks.rows.push_back(names[peak - column]);
      peaks.cols.push_back(first_column + j);
      peaks.keys.push_back(-squared(std::exchange(*peak, Field{0})));
    }
  }
}

/// For each column of the close blocks, a row. Lines without a peak are paired in their order.
template <class Field>
Indices matched_rows(const Section<Field>& close, const Tracker& tracker) {
  const Index n = close.rows();
  Peaks peaks;
  find_peaks(close, first_indices(n), 0, tracker, peaks);
  Indices order = first_indices(length(peaks.keys));
  sort_by_key(order, peaks.keys);
  Indices rows(n, -1);
  std::vector<bool> is_taken(n, false);
  for (const Index k : order) {
    if (rows[peaks.cols[k]] >= 0 || is_taken[peaks.rows[k]]) continue;
    rows[peaks.cols[k]] = peaks.rows[k];
    is_taken[peaks.rows[k]] = true;
  }
  for (Index j = 0, next = 0; j < n; ++j) {
    while (rows[j] < 0 && is_taken[next]) ++next;
    if (rows[j] < 0) rows[j] = next++;
  }
  return rows;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
