// Tables as R and pandas print them: labels on the left, values flush right under a header that has
// nothing above the labels, and a new block for the columns that did not fit.
#pragma once

#include <algorithm>
#include <optional>
#include <string_view>
#include <vector>

#include "butterfly/io/reading.hpp"
#include "butterfly/io/titles.hpp"

namespace butterfly::detail {

/// A line of such a table, without the backslash by which pandas announces another block.
struct PrintedLine {
  explicit PrintedLine(const Line& line) : text(line.text), number(line.number) {
    const std::size_t last = text.find_last_not_of(' ');
    if (last >= 2 && text.substr(last - 2, 3) == "  \\") text = text.substr(0, last - 2);
    split(text, blanks, words);
    Index column = 0;
    std::string_view at = text;
    for (const Cell& word : words) {
      const std::string_view before = spanning(at, word.text);
      column += width_of(before);
      ends.push_back(column);
      at.remove_prefix(before.size());
    }
  }

  std::string_view text;
  Index number;
  Cells words;
  Indices ends;  ///< The column after each word.
};

/// The ends of the values of `row`, if a name of `header` stands over each, and none over its
/// label. `names` is the first word of the header that is not its corner.
inline Indices value_ends(const PrintedLine& header, Index names, const PrintedLine& row) {
  if (length(header.words) <= names || row.words.empty()) return {};
  if (header.ends.back() > row.ends.back()) return {};
  const Index start = header.ends[names] - width_of(header.words[names].text);
  const Index labels = std::upper_bound(row.ends.begin(), row.ends.end(), start) - row.ends.begin();
  if (labels == 0) return {};
  for (Index k = labels; k < length(row.ends); ++k) {
    const auto after = std::upper_bound(header.ends.begin(), header.ends.end(), row.ends[k]);
    const Index name = after - header.ends.begin() - 1;
    if (name < 0 || header.ends[name] <= row.ends[k - 1]) return {};
    // pandas pads the numbers in a header to one width, on the right.
    if (header.ends[name] < row.ends[k] && !parse_number(header.words[name].text)) return {};
  }
  return {row.ends.begin() + labels, row.ends.end()};
}

struct PrintedBlock {
  Index header = 0;  ///< These count in Reading::lines.
  Index first_row = 0;
  Index end = 0;
  Index cols = 0;
};

/// The block whose header is this line, if there is one. Its rows stop at `end`.
inline std::optional<PrintedBlock> printed_block(const std::vector<Line>& lines, Index at,
                                                 Index end) {
  if (at + 1 >= end || contains(lines[at].text, "\t")) return std::nullopt;
  const PrintedLine header(lines[at]);
  if (header.words.empty()) return std::nullopt;
  // The name of pandas' index has a line of its own. That of its columns is in the corner.
  const std::string_view below = lines[at + 1].text;
  const bool has_index_name = at + 2 < end && below[0] != ' ' && tally_of(below).numbers == 0 &&
                              width_of(trimmed(below)) < width_of(trimmed(lines[at + 2].text)) &&
                              value_ends(header, 0, PrintedLine(lines[at + 1])).empty();
  const Index names = header.text[0] == ' ' ? 0 : 1;
  if (names == 1 && !has_index_name) return std::nullopt;
  PrintedBlock block{at, at + (has_index_name ? 2 : 1)};
  const PrintedLine top(lines[block.first_row]);
  const Indices ends = value_ends(header, names, top);
  if (ends.empty() || !parse_number(top.words.back().text)) return std::nullopt;
  block.cols = length(ends);
  for (block.end = block.first_row; block.end < end; ++block.end) {
    const PrintedLine row(lines[block.end]);
    const bool is_next_header =
        names == 1 && block.end + 1 < end && trimmed(lines[block.end + 1].text) == trimmed(below);
    if (is_next_header || value_ends(header, names, row) != ends) break;
  }
  if (block.end == block.first_row) return std::nullopt;
  return block;
}

/// All the blocks, if they and titles are all that the lines before `end` hold.
inline std::vector<PrintedBlock> printed_blocks(const std::vector<Line>& lines, Index end) {
  std::vector<PrintedBlock> blocks;
  for (Index at = 0; at < end;) {
    if (const auto block = printed_block(lines, at, end)) {
      blocks.push_back(*block);
      at = block->end;
      if (at - block->first_row != blocks[0].end - blocks[0].first_row) return {};
    } else if (!blocks.empty() || at == most_titles ||
               tally_of(lines[at++].text).is_mostly_numbers()) {
      return {};
    }
  }
  return blocks;
}

/// Whether a plain matrix may be lined up so by chance, under a title or its own first row. Labels
/// that are numbers need one name for each column, or else they must count the rows.
inline bool may_be_chance(const std::vector<Line>& lines, const PrintedBlock& block) {
  const Cells header = PrintedLine(lines[block.header]).words;
  const Cells top = PrintedLine(lines[block.first_row]).words;
  if (block.first_row > block.header + 1 || !parse_number(top[0].text)) return false;
  if (length(top) != block.cols + 1) return true;
  const bool has_names = tally_of(header).words > 0;
  if (length(header) == block.cols && (block.cols > 1 || !has_names)) return false;
  const Index start = top[0].text == "0" ? 0 : 1;
  for (Index k = block.first_row; k < block.end; ++k) {
    if (parse_index(PrintedLine(lines[k]).words[0].text) != start + k - block.first_row)
      return true;
  }
  return !has_names || block.end == block.first_row + 1;
}

inline bool have_same_words(const Line& a, const Line& b) {
  const Cells left = PrintedLine(a).words;
  const Cells right = PrintedLine(b).words;
  return std::equal(left.begin(), left.end(), right.begin(), right.end(),
                    [](const Cell& x, const Cell& y) { return x.text == y.text; });
}

inline std::optional<Entries> read_printed(Reading& in) {
  if (in.options.header == false || in.options.labels == false || in.wants_triplets())
    return std::nullopt;
  const Line& last = in.lines.back();
  const bool has_footer = starts_with(last.text, "[") && contains(last.text, " rows x ");
  if (has_footer) in.refuse_if_abridged(0);
  const std::vector<PrintedBlock> blocks =
      printed_blocks(in.lines, length(in.lines) - (has_footer ? 1 : 0));
  if (blocks.empty()) return std::nullopt;
  const bool is_wrapped = blocks.size() > 1 && tally_of(in.lines[blocks[0].header].text).words > 0;
  if (!is_wrapped && may_be_chance(in.lines, blocks[0])) return std::nullopt;
  for (Index k = 0; k < blocks[0].header; ++k) in.note_skipped("title", in.lines[k]);
  Entries entries;
  entries.rows = blocks[0].end - blocks[0].first_row;
  for (const PrintedBlock& block : blocks) {
    in.note_skipped("header", in.lines[block.header]);
    if (entries.cols > 0 && have_same_words(in.lines[block.header], in.lines[blocks[0].header]))
      in.source.fail_at(in.lines[block.header].number, "a second table; the file must hold one");
    entries.cols += block.cols;
  }
  in.source.note(in.options, 0, "skipped the first column, as the rows' labels");
  const Line& last_header = in.lines[blocks.back().header];
  if (PrintedLine(last_header).text.size() < last_header.text.size())
    in.source.fail_at(last_header.number, "the file is cut short: another block should follow");
  if (has_footer &&
      trimmed(last.text) != join('[', entries.rows, " rows x ", entries.cols, " columns]")) {
    in.source.fail_at(last.number, "the table is ", entries.rows, " x ", entries.cols, ", not ",
                      excerpt(last.text));
  }
  in.source.require_within(entries.rows, entries.cols, in.options);
  for (Index i = 0; i < entries.rows; ++i) {
    std::string_view label;
    for (const PrintedBlock& block : blocks) {
      const PrintedLine row(in.lines[block.first_row + i]);
      if (label.empty()) label = row.words[0].text;
      if (row.words[0].text != label) {
        in.source.fail_at(row.number, "the row is ", excerpt(row.words[0].text), ", but ",
                          excerpt(label), " in the first block; the file must hold one table");
      }
      for (Index j = length(row.words) - block.cols; j < length(row.words); ++j)
        entries.add(in.number(row.words[j].text, row.number, j));
    }
  }
  return entries;
}

/// R's print of a vector, where "[5]" is the number of the line's first value. It gives one row.
inline std::optional<Entries> read_printed_vector(Reading& in) {
  if (!starts_with(trimmed(in.lines[0].text), "[1] ")) return std::nullopt;
  Cells cells;
  Index count = 0;
  for (const Line& line : in.lines) {
    split(line.text, blanks, cells);
    if (cells.size() < 2 || cells[0].text != join('[', count + 1, ']')) return std::nullopt;
    count += length(cells) - 1;
  }
  if (count == length(in.lines)) return std::nullopt;
  in.source.require_within(1, count, in.options);
  Entries entries;
  entries.rows = 1;
  entries.cols = count;
  for (const Line& line : in.lines) {
    split(line.text, blanks, cells);
    for (Index j = 1; j < length(cells); ++j) entries.add(in.number(cells[j].text, line.number, j));
  }
  return entries;
}

}  // namespace butterfly::detail
