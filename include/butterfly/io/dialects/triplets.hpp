// A table whose rows are (row, column, value), as the matrix that it lists.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <vector>

#include "butterfly/io/entries.hpp"

namespace butterfly::detail {

struct Triplet {
  Index row = 0;
  Index col = 0;
  Number value;
};

/// Row k of a table that holds "i j value", "i j real imaginary", "i j" for a one, or
/// "(i, j) value" as SciPy and MATLAB print it. None unless i and j are indices.
inline std::optional<Triplet> triplet_at(const Entries& table, Index k) {
  const auto cell = [&](Index j) { return table.value(k * table.cols + j); };
  const auto is_index = [](double x) {
    return x >= 0 && x < std::numeric_limits<int>::max() && x == std::floor(x);
  };
  if (table.cols < 2 || table.cols > 4) return std::nullopt;
  const bool paired = table.cols == 2 && table.is_complex;
  const double row = cell(0).real();
  const double col = paired ? cell(0).imag() : cell(1).real();
  if (!is_index(row) || !is_index(col)) return std::nullopt;
  if (!paired && (cell(0).imag() != 0 || cell(1).imag() != 0)) return std::nullopt;
  Number value{1};
  if (table.cols == 4) {
    if (table.is_complex) return std::nullopt;
    value = {cell(2).real(), cell(3).real(), true};
  } else if (paired || table.cols == 3) {
    const std::complex<double> last = cell(table.cols - 1);
    value = {last.real(), last.imag(), paired ? last.imag() != 0 : table.is_complex};
  }
  return Triplet{static_cast<Index>(row), static_cast<Index>(col), value};
}

/// The table's rows as triplets, up to the first that is none.
inline std::vector<Triplet> triplets_of(const Entries& table) {
  std::vector<Triplet> triplets;
  for (Index k = 0; k < table.rows; ++k) {
    const std::optional<Triplet> triplet = triplet_at(table, k);
    if (!triplet) break;
    triplets.push_back(*triplet);
  }
  return triplets;
}

/// Whether the first is Matrix Market's line of sizes: rows, columns and the number of the rest.
inline bool begins_with_sizes(const std::vector<Triplet>& triplets) {
  if (triplets.size() < 2) return false;
  const Triplet& sizes = triplets[0];
  if (sizes.value.is_complex || sizes.value.real != static_cast<double>(triplets.size() - 1))
    return false;
  return std::all_of(triplets.begin() + 1, triplets.end(), [&](const Triplet& t) {
    return t.row <= sizes.row && t.col <= sizes.col &&
           (t.row < sizes.row || t.col < sizes.col || t.value.real != sizes.value.real);
  });
}

/// `rows` are the lines that the table was read from.
inline Entries from_triplets(const Entries& table, const Line* rows, const Source& source,
                             const ReadOptions& options) {
  std::vector<Triplet> triplets = triplets_of(table);
  if (length(triplets) < table.rows) {
    const Line& line = rows[triplets.size()];
    source.fail_at(line.number, excerpt(line.text),
                   " is no triplet; it must be two whole numbers, not negative, and a value");
  }
  std::optional<Shape> shape = options.shape;
  if (begins_with_sizes(triplets) &&
      (!shape || (shape->rows == triplets[0].row && shape->cols == triplets[0].col))) {
    source.note(options, rows->number, "read ", excerpt(rows->text),
                " as the numbers of rows, columns and entries");
    shape = Shape{triplets[0].row, triplets[0].col};
    triplets.erase(triplets.begin());
    ++rows;
  }
  Shape last;
  bool has_zero = false;
  for (const Triplet& t : triplets) {
    last = {std::max(last.rows, t.row), std::max(last.cols, t.col)};
    has_zero |= t.row == 0 || t.col == 0;
  }
  const Index base = options.zero_based.value_or(has_zero) ? 0 : 1;
  if (!shape) shape = Shape{last.rows + 1 - base, last.cols + 1 - base};
  for (Index k = 0; k < length(triplets); ++k) {
    const Index i = triplets[k].row - base;
    const Index j = triplets[k].col - base;
    if (i < 0 || j < 0 || i >= shape->rows || j >= shape->cols) {
      source.fail_at(rows[k].number, "entry (", i + base, ", ", j + base, ") is outside a ",
                     shape->rows, " x ", shape->cols, " matrix that is counted from ", base);
    }
  }
  source.require_within(shape->rows, shape->cols, options);
  Entries entries = Entries::zeros(shape->rows, shape->cols);
  for (const Triplet& t : triplets) entries.add_at(t.row - base, t.col - base, t.value);
  source.note(options, 0, "read the triplets as a ", entries.rows, " x ", entries.cols,
              " matrix, counted from ", base);
  return entries;
}

}  // namespace butterfly::detail
