// Real and complex numbers as people and their programs spell them, whatever the process's locale.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <complex>
#include <iomanip>
#include <limits>
#include <optional>
#include <string>
#include <string_view>

#include "butterfly/io/text.hpp"

namespace butterfly::detail {

/// Digits with at most a point and an exponent. Beyond the range of a double, it gives 0 or
/// infinity.
inline std::optional<double> parse_decimal(std::string_view text) {
  double value = 0;
#if defined(__cpp_lib_to_chars)
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (end != text.data() + text.size()) return std::nullopt;
  if (error == std::errc()) return value;
#endif
  std::istringstream stream{std::string(text)};
  stream.imbue(std::locale::classic());
  stream >> value;
  if (!stream.eof()) return std::nullopt;
  if (!stream.fail() || std::abs(value) < 1)
    return stream.fail() && !is_digit(text.back()) ? std::optional<double>() : value;
  return std::numeric_limits<double>::infinity();
}

struct Number {
  double real = 0;
  double imaginary = 0;
  bool is_complex = false;
  bool has_point = false;
  bool has_comma = false;  ///< As its decimal mark.
  bool overflows = false;  ///< Written as finite, but beyond the range of a double.
};

/// Notes the spelling in `number`.
inline std::optional<double> parse_real(std::string_view text, Number& number) {
  double sign = 1;
  if (!text.empty() && (text[0] == '-' || text[0] == '+')) {
    sign = text[0] == '-' ? -1 : 1;
    text.remove_prefix(1);
  }
  if (text.empty()) return std::nullopt;
  if (!is_digit(text[0]) && text[0] != '.' && text[0] != ',') {
    const std::string word = lower_case(text.substr(0, 9));
    if (word == "nan") return std::numeric_limits<double>::quiet_NaN();
    if (word == "inf" || word == "infinity") return sign * std::numeric_limits<double>::infinity();
    return std::nullopt;
  }
  std::string respelt;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const char c = text[k];
    number.has_point |= c == '.';
    if (c != ',' && c != 'D' && c != 'd') continue;
    // A comma at either end is a separator that was missed.
    if (c == ',' && (k == 0 || k + 1 == text.size())) return std::nullopt;
    number.has_comma |= c == ',';
    if (respelt.empty()) respelt = text;
    respelt[k] = c == ',' ? '.' : 'e';
  }
  const std::optional<double> value = parse_decimal(respelt.empty() ? text : respelt);
  if (!value) return std::nullopt;
  number.overflows |= std::isinf(*value);
  return sign * *value;
}

/// "a+b", "a - b", "a+-b" or "b", which is what stands before the imaginary unit.
inline bool parse_parts(std::string_view text, Number& number) {
  std::size_t split = 1;
  for (; split < text.size(); ++split) {
    const bool in_exponent =
        std::string_view("eEdD").find(text[split - 1]) != std::string_view::npos;
    if ((text[split] == '+' || text[split] == '-') && !in_exponent) break;
  }
  std::optional<double> real = 0.0;
  std::optional<double> imaginary;
  if (split >= text.size()) {
    imaginary = parse_real(text, number);
  } else {
    real = parse_real(trimmed(text.substr(0, split)), number);
    const std::string_view rest = trimmed(text.substr(split + 1));
    imaginary = rest.empty() ? 1.0 : parse_real(rest, number);
    if (imaginary && text[split] == '-') imaginary = -*imaginary;
  }
  number.real = real.value_or(0);
  number.imaginary = imaginary.value_or(0);
  return real && imaginary;
}

inline std::optional<Number> parse_number(std::string_view text) {
  Number number;
  const bool bracketed = text.size() >= 2 && text.front() == '(' && text.back() == ')';
  if (bracketed) text = trimmed(text.substr(1, text.size() - 2));
  if (text.empty()) return std::nullopt;
  if (text.size() > 2 && text.substr(text.size() - 2) == "im") text.remove_suffix(1);
  if (std::string_view("ijIJ").find(text.back()) != std::string_view::npos) {
    text.remove_suffix(text.size() > 1 && text[text.size() - 2] == '*' ? 2 : 1);
    number.is_complex = true;
    return parse_parts(text, number) ? number : std::optional<Number>();
  }
  if (bracketed) {
    // "(5)" is refused, because a spreadsheet means minus five by it.
    const std::size_t comma = text.find(',');
    if (comma == std::string_view::npos) return std::nullopt;
    const auto imaginary = parse_real(trimmed(text.substr(comma + 1)), number);
    if (!imaginary || number.has_comma) return std::nullopt;
    number.imaginary = *imaginary;
    number.is_complex = true;
    text = trimmed(text.substr(0, comma));
  }
  const auto real = parse_real(text, number);
  number.real = real.value_or(0);
  return real ? number : std::optional<Number>();
}

inline std::optional<Index> parse_index(std::string_view text) {
  if (starts_with(text, "+")) text.remove_prefix(1);
  Index value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// Appends text that reads back as exactly `value`, and never as a whole number's.
inline void append_real(std::string& text, double value) {
  const std::size_t first = text.size();
#if defined(__cpp_lib_to_chars)
  std::array<char, 32> digits{};
  text.append(digits.data(),
              std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr);
#else
  text += join(std::setprecision(17), value);
#endif
  if (text.find_first_of(".en", first) == std::string::npos) text += ".0";
}

/// What the caller's scalar type can hold.
struct Wanted {
  bool complex = true;
  double largest = std::numeric_limits<double>::max();
};

/// Checks each number of a file against the caller's type, and against the numbers before it.
class NumberChecks {
 public:
  NumberChecks(const Source& source, const Text& text, Wanted wanted)
      : source_(source), text_(text), wanted_(wanted) {}

  void check(const Number& number, std::string_view cell, Index line) {
    if (number.is_complex && !wanted_.complex) {
      source_.fail_at(line, excerpt(cell), " is complex; it must be read with a complex Scalar");
    }
    const auto too_large = [&](double part) {
      return std::isfinite(part) && std::abs(part) > wanted_.largest;
    };
    if (number.overflows || too_large(number.real) || too_large(number.imaginary)) {
      source_.fail_at(line, excerpt(cell), " is too large for ",
                      number.overflows ? "double" : "single", " precision");
    }
    has_point_ |= number.has_point;
    has_comma_ |= number.has_comma;
    if (has_point_ && has_comma_) {
      source_.fail_at(line, "with ", excerpt(cell),
                      ", numbers have both points and commas in them; the file must have one "
                      "decimal mark, and no thousands separators");
    }
    // A program that writes many digits writes as many for each number.
    constexpr std::size_t many = 6;
    const std::size_t mark = cell.find_last_of(".,");
    const std::size_t tail = mark == std::string_view::npos ? 0 : cell.size() - mark - 1;
    if (count_ >= 3 && tail < tail_ && tail_ >= many && text_.ends_with(cell)) {
      source_.fail_at(
          line, "the file seems cut short, as it ends in ", excerpt(cell),
          ", which has fewer digits than all before it; if it is whole, end it with a line break");
    }
    tail_ = count_++ == 0 || tail == tail_ ? tail : 0;
  }

 private:
  const Source& source_;
  const Text& text_;
  Wanted wanted_;
  bool has_point_ = false;
  bool has_comma_ = false;
  Index count_ = 0;
  std::size_t tail_ = 0;  // The characters after the decimal mark, while all numbers agree on them.
};

}  // namespace butterfly::detail
