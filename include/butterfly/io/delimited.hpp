// Delimited text as people save it: tells the values from titles, headers and labels.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "butterfly/detail/view.hpp"
#include "butterfly/io/cells.hpp"
#include "butterfly/io/dialects/triplets.hpp"

namespace butterfly::detail {

class DelimitedReader {
 public:
  DelimitedReader(const Source& source, const Text& text, const ReadOptions& options, Wanted wanted)
      : source_(source), options_(options), checks_(source, text, wanted) {
    Index comments = 0;
    for (const Line& line : text.lines()) {
      if (is_comment(line.text)) {
        ++comments;
      } else if (line.text.find_first_not_of(",;| \t\"") == std::string_view::npos) {
        source.note(options, line.number, "skipped a row of empty cells");
      } else {
        lines_.push_back(line);
      }
    }
    if (comments > 0)
      source.note(options, 0, "skipped ", comments,
                  comments == 1 ? " comment line" : " comment lines");
    if (lines_.empty()) source.fail("it holds no numbers");
    dialect_ = find_dialect(lines_);
  }

  Entries read() && {
    skip_preamble();
    find_first_column();
    if (starts_with_column_numbers()) take_header();
    if (has_labels()) {
      source_.note(options_, 0, "skipped the first column, as the rows' labels");
      ++first_column_;
    }
    Entries entries;
    entries.rows = length(lines_) - first_row_;
    entries.cols = length(cells_of(first_row_)) - first_column_;
    if (entries.cols <= 0) source_.fail_at(lines_[first_row_].number, "a label, but no values");
    source_.require_within(entries.rows, entries.cols, options_);
    for (Index row = first_row_; row < length(lines_); ++row) read_row(row, entries);
    if (may_be_thousands_ && !surely_decimal_ && (has_plain_number_ || dialect_.separator == ',')) {
      source_.fail_at(may_be_thousands_->number, excerpt(may_be_thousands_->text),
                      " is ambiguous, as its comma may mark decimals or thousands; save the file "
                      "with decimal points and no thousands separators");
    }
    if (options_.triplets.value_or(false))
      return from_triplets(entries, &lines_[first_row_], source_, options_);
    if (options_.shape) {
      entries.rows = entries.count();
      entries.cols = 1;
    }
    return entries;
  }

 private:
  const Cells& cells_of(Index row) {
    had_empty_end_ = split(lines_[row].text, dialect_.separator, cells_);
    return cells_;
  }

  /// A row of values with a flaw must not pass for a title, or it would be lost in silence.
  bool is_preamble(Index row) {
    Index numbers = 0;
    Index words = 0;
    for (const Cell& cell : cells_of(row)) {
      if (cell.text.empty()) continue;
      const bool spoilt = dialect_.width == 1 && cells_.size() == 1 && !is_label(cell.text);
      ++(parse_number(cell.text) || marks_a_gap(cell.text) || spoilt ? numbers : words);
    }
    if (numbers == 0) return true;
    if (length(cells_) == dialect_.width) return words > numbers && is_label(cells_[0].text);
    // Beside rows without labels, a line that begins with a word is no row.
    const bool begins_with_word = is_label(cells_[0].text);
    return words > numbers ||
           (begins_with_word && !is_label(cells_of(length(lines_) - 1).front().text));
  }

  void skip_preamble() {
    Index end = 0;
    while (end < length(lines_) && is_preamble(end)) ++end;
    if (end == length(lines_)) {
      source_.fail_at(lines_.back().number, excerpt(lines_.back().text),
                      " is no row of numbers, and nor is any line before it");
    }
    for (; first_row_ + 1 < end; ++first_row_) skip("title");
    if (end > 0) take_header();
  }

  void skip(const char* what) {
    source_.note(options_, lines_[first_row_].number, "skipped the ", what, " ",
                 excerpt(lines_[first_row_].text));
  }

  void take_header() {
    header_ = cells_of(first_row_);
    skip(length(header_) + 1 >= dialect_.width ? "header" : "title");
    ++first_row_;
  }

  /// A table may begin some columns into its sheet.
  void find_first_column() {
    first_column_ = dialect_.width;
    for (Index row = first_row_; row < length(lines_) && first_column_ > 0; ++row) {
      const auto filled = [](const Cell& cell) { return !cell.text.empty(); };
      cells_of(row);
      first_column_ = std::min<Index>(
          first_column_, std::find_if(cells_.begin(), cells_.end(), filled) - cells_.begin());
    }
    if (first_column_ > 0 && dialect_.separator != '\t')
      source_.note(options_, 0, "skipped the empty columns on the left");
  }

  std::string_view first_cell(Index row) {
    return first_column_ < length(cells_of(row)) ? cells_[first_column_].text : std::string_view();
  }

  template <class TextAt>
  static bool counts_up(Index count, const TextAt& text_at) {
    const std::optional<Index> start = count > 0 ? parse_index(text_at(0)) : std::nullopt;
    if (!start || *start < 0 || *start > 1) return false;
    for (Index k = 1; k < count; ++k) {
      if (parse_index(text_at(k)) != *start + k) return false;
    }
    return true;
  }

  bool rows_are_numbered(Index from) {
    return counts_up(length(lines_) - from, [&](Index k) { return first_cell(from + k); });
  }

  /// A data frame without names has its columns' numbers as a header.
  bool starts_with_column_numbers() {
    const Index next = first_row_ + 1;
    if (next == length(lines_) || length(header_) >= dialect_.width) return false;
    if (options_.header) return *options_.header;
    const Cells top = cells_of(first_row_);
    const auto numbered_from = [&](Index from) {
      return counts_up(length(top) - from, [&](Index k) { return top[from + k].text; });
    };
    const std::string_view corner = first_cell(first_row_);
    const bool named_rows = is_label(first_cell(next));
    if (corner.empty() && named_rows) return true;
    if (corner.empty() || (is_label(corner) && !named_rows))
      return numbered_from(first_column_ + 1) && rows_are_numbered(next);
    const Index from = first_column_ + (named_rows ? 1 : 0);
    if (length(top) - from < 3 || !numbered_from(from)) return false;
    // Whole numbers above nothing but fractions. Above other whole numbers, they are values.
    for (Index row = next; row < length(lines_); ++row) {
      for (Index k = from, count = length(cells_of(row)); k < count; ++k) {
        if (!parse_index(cells_[k].text)) continue;
        if (top[from].text == "0")
          source_.note(options_, lines_[first_row_].number,
                       "read as values, though it might number the columns");
        return false;
      }
    }
    return true;
  }

  bool has_labels() {
    if (options_.labels) return *options_.labels;
    const Index width = length(cells_of(first_row_));
    if (width <= first_column_ + 1) return false;
    const bool quoted_alone = cells_[first_column_].quoted && !cells_[first_column_ + 1].quoted;
    if (length(header_) == width) {
      const std::string corner = lower_case(header_[first_column_].text);
      if (corner.empty()) return true;
      for (const char* name : {"id", "index", "row", "unnamed: 0", "label", "name", "no", "no."}) {
        if (corner == name && rows_are_numbered(first_row_)) return true;
      }
    }
    // R leaves the corner out of the header, and quotes the rows' numbers.
    if (length(header_) + 1 == width && quoted_alone && rows_are_numbered(first_row_)) return true;
    for (Index row = first_row_; row < length(lines_); ++row) {
      if (!is_label(first_cell(row))) return false;
    }
    return true;
  }

  void read_row(Index row, Entries& entries) {
    const Index line = lines_[row].number;
    const Index count = std::max<Index>(0, length(cells_of(row)) - first_column_);
    const bool header_is_wider = length(header_) > length(cells_) && dialect_.separator != blanks;
    if (had_empty_end_ && (count < entries.cols || header_is_wider))
      empty_cell(line, length(cells_));
    if (count > entries.cols && row == first_row_ + 1 && first_had_empty_end_) {
      empty_cell(lines_[first_row_].number, first_column_ + entries.cols);
    }
    if (row == first_row_) first_had_empty_end_ = had_empty_end_;
    if (row == first_row_ && had_empty_end_)
      source_.note(options_, line, "skipped the empty cells that end each row");
    bool after_real = false;
    for (Index k = first_column_; k < length(cells_); ++k) {
      const std::string_view text = cells_[k].text;
      if (text.empty()) empty_cell(line, k);
      const std::optional<Number> number = parse_number(text);
      if (!number) source_.fail_at(line, excerpt(text), " in column ", k + 1, " is not a number");
      if (after_real && dialect_.separator == blanks && number->is_complex && number->real == 0 &&
          (text[0] == '+' || text[0] == '-') &&
          text.find_first_of("+-", 1) >= text.find_first_of("eE")) {
        source_.fail_at(line, excerpt(text),
                        " is ambiguous, as it may belong to the number before it; separate the "
                        "values with commas");
      }
      after_real = !number->is_complex;
      checks_.check(*number, text, line);
      note_commas(*number, text, line);
      entries.add(*number);
    }
    if (count != entries.cols && (!options_.shape || options_.triplets.value_or(false))) {
      source_.fail_at(line, count, count == 1 ? " value" : " values", ", but the rows above have ",
                      entries.cols);
    }
  }

  [[noreturn]] void empty_cell(Index line, Index column) const {
    source_.fail_at(line, "column ", column + 1, " is empty; every cell must hold a number");
  }

  /// Beside semicolons a comma marks decimals. Elsewhere, "1,234" may well be over a thousand.
  void note_commas(const Number& number, std::string_view text, Index line) {
    has_plain_number_ |= !number.has_comma;
    if (!number.has_comma || surely_decimal_) return;
    const std::string_view digits = text.substr(text[0] == '-' || text[0] == '+' ? 1 : 0);
    const std::size_t comma = digits.find(',');
    surely_decimal_ = dialect_.separator == ';' || comma > 3 || digits.size() != comma + 4 ||
                      digits[0] == '0' || !parse_index(digits.substr(comma + 1));
    if (!may_be_thousands_) may_be_thousands_ = Line{text, line};
  }

  const Source& source_;
  const ReadOptions& options_;
  NumberChecks checks_;
  std::vector<Line> lines_;
  Dialect dialect_;
  Index first_row_ = 0;
  Index first_column_ = 0;
  Cells header_;
  Cells cells_;  // Of the line that was split last.
  bool had_empty_end_ = false;
  bool first_had_empty_end_ = false;
  std::optional<Line> may_be_thousands_;
  bool surely_decimal_ = false;
  bool has_plain_number_ = false;
};

/// Row i as a line of text, with its ending.
template <class Scalar>
std::string delimited_row(View<Scalar> a, Index i, char separator) {
  std::string line;
  for (Index j = 0; j < a.cols; ++j) {
    append_real(line, std::real(a(i, j)));
    if constexpr (is_complex<Scalar>) {
      if (!std::signbit(a(i, j).imag())) line += '+';
      append_real(line, a(i, j).imag());
      line += 'j';
    }
    line += j + 1 < a.cols ? separator : '\n';
  }
  return line;
}

}  // namespace butterfly::detail
