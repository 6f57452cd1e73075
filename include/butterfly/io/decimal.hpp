// Plain decimal text as a double, the same with every standard library and in every locale.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>

#include "butterfly/io/text.hpp"

namespace butterfly::detail {

/// parse_decimal without std::from_chars. The grammar is checked here, since each library's streams
/// have their own. strtod only rounds, and it is given no point, so its locale does not matter.
inline std::optional<double> parse_decimal_portably(std::string_view text) {
  std::string digits(take_digits(text));
  std::int64_t exponent = 0;
  if (take(text, ".")) {
    const std::string_view fraction = take_digits(text);
    digits += fraction;
    exponent = -length(fraction);
  }
  if (take(text, "e") || take(text, "E")) {
    const bool negative = take(text, "-");
    if (!negative) take(text, "+");
    const std::string_view written = take_digits(text);
    if (written.empty()) return std::nullopt;
    constexpr std::int64_t beyond_any_double = 1'000'000'000;
    std::int64_t power = 0;
    for (const char c : written) power = std::min(beyond_any_double, 10 * power + (c - '0'));
    exponent += negative ? -power : power;
  }
  if (digits.empty() || !text.empty()) return std::nullopt;
  return std::strtod((digits + 'e' + std::to_string(exponent)).c_str(), nullptr);
}

/// Digits with at most a point and an exponent, and no sign. Beyond the range of a double, it gives
/// 0 or infinity.
inline std::optional<double> parse_decimal(std::string_view text) {
  if (text.empty() || (!is_digit(text[0]) && text[0] != '.')) return std::nullopt;
#if defined(__cpp_lib_to_chars)
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (end != text.data() + text.size()) return std::nullopt;
  if (error == std::errc()) return value;
#endif
  return parse_decimal_portably(text);
}

}  // namespace butterfly::detail
