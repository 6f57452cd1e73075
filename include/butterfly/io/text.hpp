// A text file as numbered lines of UTF-8, whatever its encoding and its line endings.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "butterfly/io/source.hpp"

namespace butterfly::detail {

inline bool starts_with(std::string_view text, std::string_view prefix) {
  return text.substr(0, prefix.size()) == prefix;
}

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

inline bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

/// Removes `prefix` if the text begins with it, and returns whether it did.
inline bool take(std::string_view& text, std::string_view prefix) {
  if (!starts_with(text, prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

/// Removes and returns the digits that the text begins with.
inline std::string_view take_digits(std::string_view& text) {
  const std::string_view digits =
      text.substr(0, std::find_if_not(text.begin(), text.end(), is_digit) - text.begin());
  text.remove_prefix(digits.size());
  return digits;
}

/// From the start of one piece of a text to the end of a later one.
inline std::string_view spanning(std::string_view first, std::string_view last) {
  return {first.data(), static_cast<std::size_t>(last.data() + last.size() - first.data())};
}

/// In characters of UTF-8.
inline Index width_of(std::string_view text) {
  return static_cast<Index>(std::count_if(text.begin(), text.end(), [](char c) {
    return (static_cast<unsigned char>(c) & 0xC0U) != 0x80U;
  }));
}

/// The place after each run of bytes that are not blank.
inline Indices word_ends(std::string_view line) {
  Indices ends;
  for (Index k = 1; k <= length(line); ++k) {
    if (!is_blank(line[k - 1]) && (k == length(line) || is_blank(line[k]))) ends.push_back(k);
  }
  return ends;
}

/// In ASCII, whatever the process's locale.
inline std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

/// Without blanks or no-break spaces at either end.
inline std::string_view trimmed(std::string_view text) {
  constexpr std::string_view no_break = "\xC2\xA0";
  for (std::size_t before = text.size() + 1; text.size() < before;) {
    before = text.size();
    while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
    if (starts_with(text, no_break)) text.remove_prefix(2);
    if (text.size() >= 2 && text.substr(text.size() - 2) == no_break) text.remove_suffix(2);
  }
  return text;
}

/// From UTF-16 or UTF-32. Characters beyond the basic plane, which no number has, become '?'.
inline std::string to_utf8(const std::string& bytes, std::size_t unit, bool big_endian,
                           const Source& source) {
  if (bytes.size() % unit != 0)
    source.fail("the file is cut short, in the middle of a UTF-", 8 * unit, " character");
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += unit) {
    std::uint32_t code = 0;
    for (std::size_t k = 0; k < unit; ++k) {
      code = code << 8U | static_cast<unsigned char>(bytes[at + (big_endian ? k : unit - 1 - k)]);
    }
    if (code > 0xFFFF || (code >= 0xD800 && code < 0xE000)) code = '?';
    if (code >= 0x800) text += static_cast<char>(0xE0 | code >> 12U);
    if (code >= 0x80)
      text += static_cast<char>(code >= 0x800 ? 0x80 | (code >> 6U & 63U) : 0xC0 | code >> 6U);
    text += static_cast<char>(code >= 0x80 ? 0x80 | (code & 63U) : code);
  }
  return text;
}

inline std::string decoded(std::string bytes, const Source& source) {
  using std::string_view_literals::operator""sv;
  if (starts_with(bytes, "\xFF\xFE\0\0"sv)) return to_utf8(bytes, 4, false, source);
  if (starts_with(bytes, "\0\0\xFE\xFF"sv)) return to_utf8(bytes, 4, true, source);
  if (starts_with(bytes, "\xFF\xFE")) return to_utf8(bytes, 2, false, source);
  if (starts_with(bytes, "\xFE\xFF")) return to_utf8(bytes, 2, true, source);
  // With no mark, UTF-16 shows in its zero bytes. Binary data has them too, and control codes.
  for (const std::size_t high : {0U, 1U}) {
    constexpr std::size_t sample = 64;
    bool is_text = bytes.size() >= 4 && bytes[high] == 0 && bytes[high + 2] == 0;
    for (std::size_t at = 0; is_text && at + 1 < std::min(sample, bytes.size()); at += 2)
      is_text = bytes[at + high] != 0 || static_cast<unsigned char>(bytes[at + 1 - high]) >= '\t';
    if (is_text) return to_utf8(bytes, 2, high == 0, source);
  }
  return bytes;
}

struct Line {
  std::string_view text;
  Index number;  ///< From 1.
};

class Text {
 public:
  /// Reads the rest of `source`. Byte-order marks go, and the Unicode minus becomes a hyphen.
  explicit Text(Source& source) {
    text_ = decoded(source.read(source.remaining(), "the text"), source);
    if (!text_.empty() && text_.back() == '\x1A') text_.pop_back();  // DOS's end of file.
    std::size_t kept = 0;
    for (std::size_t at = 0; at < text_.size(); ++at) {
      const char c = text_[at];
      if (c == '\xE2' && text_.compare(at, 3, "\xE2\x88\x92") == 0) {
        text_[kept++] = '-';
        at += 2;
      } else if (c == '\xEF' && text_.compare(at, 3, "\xEF\xBB\xBF") == 0) {
        at += 2;
      } else if (c != '\r' || at + 1 == text_.size() || text_[at + 1] != '\n') {
        text_[kept++] = c == '\r' ? '\n' : c;
      }
    }
    text_.resize(kept);
    for (std::size_t at = 0, number = 1; at < kept; ++number) {
      const std::size_t end = std::min(kept, text_.find('\n', at));
      const Line line{std::string_view(text_).substr(at, end - at), static_cast<Index>(number)};
      if (line.text.find('\0') != std::string_view::npos) {
        source.fail_at(
            line.number,
            "binary data of an unknown format; export the matrix with numpy.save or as CSV");
      }
      if (!trimmed(line.text).empty()) lines_.push_back(line);
      at = end + 1;
    }
  }
  Text(const Text&) = delete;
  Text& operator=(const Text&) = delete;
  ~Text() = default;

  /// Those that are not blank.
  const std::vector<Line>& lines() const { return lines_; }

  /// Whether this piece of the text is its very end, with not even a line ending after it.
  bool ends_with(std::string_view piece) const {
    return piece.data() + piece.size() == text_.data() + text_.size();
  }

 private:
  std::string text_;
  std::vector<Line> lines_;
};

}  // namespace butterfly::detail
