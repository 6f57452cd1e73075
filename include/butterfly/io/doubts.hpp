// Signs that a table of numbers is not simply the matrix: counters, coordinates, totals, triplets.
//
// Each sign is a pattern that data would show only by chance, unless the matrix has it throughout.
// The least lengths below are those at which small matrices typed by hand stop showing it.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <string>
#include <vector>

#include "butterfly/io/dialects/triplets.hpp"
#include "butterfly/io/progression.hpp"
#include "butterfly/io/table.hpp"

namespace butterfly::detail {

/// The rows of dense entries, or their columns, so that each sign is written once for both.
struct Strips {
  const Entries& entries;
  bool are_rows;

  Index count() const { return are_rows ? entries.rows : entries.cols; }
  Index size() const { return are_rows ? entries.cols : entries.rows; }
  Strips crossing() const { return {entries, !are_rows}; }
  std::complex<double> at(Index strip, Index k) const {
    return entries.value(are_rows ? strip * entries.cols + k : k * entries.cols + strip);
  }
  Reals reals(Index strip) const {
    Reals x(size());
    for (Index k = 0; k < size(); ++k) x[k] = at(strip, k).real();
    return x;
  }
};

/// Whether the first strip follows a rule of the whole matrix: Toeplitz, Hankel, symmetric, powers,
/// or even steps everywhere.
inline bool continues_a_pattern(const Strips& strips) {
  const Reals first = strips.reals(0);
  const Reals second = strips.reals(1);
  const Strips crossing = strips.crossing();
  if (strips.size() == 2) return strips.count() > 2 && is_evenly_spaced(crossing.reals(0));
  const auto shifts = [&](Index by) {
    for (Index s = 1; s < std::min<Index>(strips.count(), 3); ++s) {
      for (Index k = 1; k + 1 < strips.size(); ++k) {
        if (strips.at(s, k) != strips.at(s - 1, k + by)) return false;
      }
    }
    return true;
  };
  const auto mirrors = [&](Index s) {
    for (Index k = 0; k < std::min(strips.count(), strips.size()); ++k) {
      if (strips.at(s, k) != crossing.at(s, k)) return false;
    }
    return strips.count() > 2;
  };
  const auto squares = [](double x, double y) { return std::abs(x * x - y) <= 1e-5 * y; };
  if (shifts(1) || shifts(-1) || (mirrors(0) && mirrors(1)) ||
      (strips.count() > 2 && std::equal(first.begin(), first.end(), second.begin(), squares)))
    return true;
  // A counter beside 0, 1, 2, ... in rows breaks the steps across.
  return is_evenly_spaced(second) && is_evenly_spaced(strips.reals(strips.count() - 1)) &&
         (first[0] != 0 || is_evenly_spaced(crossing.reals(0)));
}

/// Whether the first strip, which is written as 0, 1, ... or 1, 2, ..., seems to be no data.
inline bool seems_a_counter(const Strips& strips) {
  const Index n = strips.size();
  if (strips.count() < 2 || (n > 1 && continues_a_pattern(strips))) return false;
  Index fractions = 0;
  bool only_bits = true;
  for (Index s = 1; s < strips.count(); ++s) {
    for (Index k = 0; k < n; ++k) {
      const std::complex<double> x = strips.at(s, k);
      if (!is_whole_number(x.real()) || x.imag() != 0) ++fractions;
      only_bits &= x == 0.0 || x == 1.0;
    }
  }
  const bool from_zero = strips.at(0, 0) == 0.0;
  const bool leaves_square = strips.count() == n + 1;
  if (n == 1) {
    return from_zero && fractions >= 3 && fractions == strips.count() - 1 &&
           !is_monotonic(strips.crossing().reals(0));
  }
  if (2 * fractions >= n * (strips.count() - 1))
    return n >= 3 || leaves_square || (from_zero && strips.count() >= 3);
  if (strips.count() == n) return from_zero && n >= 4;
  if (from_zero) return n >= 3 || (strips.count() >= 3 && !only_bits);
  return n >= 5 || (n == 4 && leaves_square);
}

/// Whether the first strip alone is in order: in even steps from a round number, or for long.
inline bool seems_an_axis(const Strips& strips) {
  const Index n = strips.size();
  if (n < 3 || strips.count() < 2) return false;
  const Reals first = strips.reals(0);
  const Reals second = strips.reals(1);
  if (!is_monotonic(first) || continues_a_pattern(strips)) return false;
  const bool leaves_square = strips.count() == n + 1;
  if (n >= 8 && leaves_square && !is_monotonic(second)) return true;
  const bool starts_round = std::abs(1000 * first[0] - std::round(1000 * first[0])) < 1e-6;
  if (!starts_round || !is_evenly_spaced(first) ||
      (is_monotonic(second) && is_evenly_spaced(second)))
    return false;
  if (std::all_of(second.begin(), second.end(), is_whole_number)) return n >= 4 && leaves_square;
  return n >= 4 || strips.count() >= 4;
}

/// Whether the first strip may be the numbers of rows that were shuffled or selected: distinct
/// whole numbers beside fractions, or each index once beside a square matrix.
inline bool seems_an_index(const Strips& strips) {
  const Index n = strips.size();
  if (n < 3 || strips.count() < 4) return false;
  const Reals first = strips.reals(0);
  const auto [least, most] = std::minmax_element(first.begin(), first.end());
  if (*least < 0 || !std::all_of(first.begin(), first.end(), is_whole_number) ||
      !are_distinct_numbers(first) || continues_a_pattern(strips))
    return false;
  Index fractions = 0;
  for (Index s = 1; s < strips.count(); ++s) {
    for (Index k = 0; k < n; ++k) fractions += is_whole_number(strips.at(s, k).real()) ? 0 : 1;
  }
  if (4 * fractions > 3 * n * (strips.count() - 1)) return true;
  return n >= 6 && strips.count() == n + 1 && *least <= 1 &&
         *most - *least == static_cast<double>(n - 1) && !are_distinct_numbers(strips.reals(1));
}

inline bool says_total(std::string_view label) {
  const std::string word = lower_case(label);
  return starts_with(word, "total") || word == "grand total" || word == "sum" || word == "all";
}

/// Whether the last strip is the sum of the others, and not for want of terms.
inline bool ends_in_sums(const Strips& strips, bool is_named_so) {
  constexpr double slack = 1e-5;  // Each term may be rounded to six digits.
  const Index last = strips.count() - 1;
  if (last < 1) return false;
  Index telling = 0;
  bool has_fraction = false;
  for (Index k = 0; k < strips.size(); ++k) {
    std::complex<double> sum = 0;
    double scale = 0;
    Index terms = 0;
    for (Index s = 0; s < last; ++s) {
      sum += strips.at(s, k);
      scale += std::abs(strips.at(s, k));
      if (strips.at(s, k) != 0.0) ++terms;
    }
    if (!(std::abs(sum - strips.at(last, k)) <= slack * scale)) return false;
    if (terms >= 2 && std::abs(sum) > 100 * slack * scale &&
        !is_evenly_spaced(strips.crossing().reals(k)))
      ++telling;
    has_fraction |= !is_whole_number(sum.real());
  }
  if (is_named_so) return true;
  const bool is_large = last >= 3 || (has_fraction && strips.count() != strips.size());
  return is_large && 2 * telling > strips.size() && (strips.size() >= 2 || last >= 5);
}

/// Warns of the first row or column, if the text did not show that it is a header or labels.
inline void doubt_first(const Reading& in, const Table& table, const Strips& strips) {
  const bool is_row = strips.are_rows;
  const bool counts = is_row ? table.numbers_its_columns() : table.numbers_its_rows();
  const bool header_is_short =
      !is_row && table.header().size() > 1 && length(table.header()) + 1 == length(table.cells(0));
  const bool is_counter =
      counts && (seems_a_counter(strips) ||
                 (header_is_short && table.rows() > 1 && !continues_a_pattern(strips)));
  const bool has_corner =
      is_row && table.is_labelled() && table.rows() > 1 && names_labels(table.cell(0, -1));
  const bool is_axis = !counts && seems_an_axis(strips);
  if (!is_counter && !has_corner && !is_axis && (counts || !seems_an_index(strips))) return;
  const char* const option = is_row ? "header" : "labels";
  in.source.warn(in.options, is_row ? table.line(0).number : 0, "the first ",
                 is_row ? "row " : "column ",
                 counts       ? "counts the "
                 : has_corner ? "seems to name the "
                 : is_axis    ? "runs in order, like coordinates of the "
                              : "seems to number the ",
                 is_row ? "columns" : "rows", ", but was read as values; ", option, " = true (--",
                 option, ") skips it, and false (--no-", option, ") keeps it");
}

/// Drops the totals if the options say so, and else warns of what may be totals.
inline void settle_totals(const Reading& in, const Table& table, Entries& entries) {
  if (in.options.totals == false || (!in.options.totals && in.options.shape)) return;
  const bool row_is_named = table.is_labelled() && says_total(table.cell(entries.rows - 1, -1));
  const bool column_is_named = length(table.header()) >= std::max<Index>(2, entries.cols) &&
                               says_total(table.header().back().text);
  const bool row_sums = ends_in_sums({entries, true}, row_is_named);
  const bool column_sums = ends_in_sums({entries, false}, column_is_named);
  const bool has_row = row_sums || (row_is_named && entries.rows > 1);
  const bool has_column = column_sums || (column_is_named && entries.cols > 1);
  const auto tell = [&](const char* what, Index line, bool sums) {
    if (in.options.totals) {
      in.source.note(in.options, line, "skipped the last ", what, ", as totals");
    } else {
      in.source.warn(in.options, line, "the last ", what,
                     sums ? " is the sum of the others" : " is named as a total",
                     ", but was read as values; totals = true (--totals) skips it, and false "
                     "(--no-totals) keeps it");
    }
  };
  const bool drops_row = in.options.totals && (has_row || !has_column);
  if (has_row || drops_row) tell("row", table.line(entries.rows - 1).number, row_sums);
  if (has_column) tell("column", 0, column_sums);
  if (!in.options.totals) return;
  entries = entries.corner(entries.rows - (drops_row ? 1 : 0), entries.cols - (has_column ? 1 : 0));
  in.source.require_within(entries.rows, entries.cols, in.options);
}

/// Warns of each other reading that the table's values suggest, and that no option rules out.
inline void doubt_table(const Reading& in, const Table& table, const Entries& entries) {
  if (!in.options.report) return;
  if (!in.options.triplets && (table.names_triplets() || seem_triplets(entries))) {
    in.source.warn(in.options, 0,
                   "the lines look like (row, column, value) triplets, but were read as the rows "
                   "of a matrix; triplets = true (--triplets) reads them so, and false "
                   "(--no-triplets) keeps this reading");
    if (table.names_triplets()) return;
  }
  if (!in.options.header && length(table.header()) < entries.cols)
    doubt_first(in, table, {entries, true});
  if (!in.options.labels && !table.is_labelled()) doubt_first(in, table, {entries, false});
}

}  // namespace butterfly::detail
