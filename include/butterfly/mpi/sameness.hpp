// The check that all processes of a collective call were given the same argument.
#pragma once

#include <iomanip>
#include <optional>
#include <sstream>
#include <string>

#include "butterfly/detail/checks.hpp"
#include "butterfly/detail/team.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
std::string scalar_name() {
  return join(is_complex<Scalar> ? "complex " : "",
              sizeof(RealOf<Scalar>) == 4 ? "float" : "double");
}

template <class Value>
std::string exact_words(const Value& value) {
  return join(value);
}

/// As few digits as tell it from all others.
inline std::string exact_words(double value) {
  std::string text;
  for (const int digits : {15, 17}) {
    text = join(std::setprecision(digits), value);
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    if (double again = 0; stream >> again && again == value) break;
  }
  return text;
}

template <class Value>
std::string exact_words(const std::optional<Value>& value) {
  return value ? exact_words(*value) : "unset";
}

/// Throws std::invalid_argument unless all processes give the leader's value.
template <class Value>
void require_same(const Team& team, const char* function, const char* name, const Value& own) {
  const std::string text = exact_words(own);
  std::string first = text;
  team.broadcast(first);
  if (text != first) {
    reject(function, name, " is ", text, " on process ", team.rank(), " and ", first,
           " on process 0; it must be the same on all");
  }
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
