// Writing JSON.
#pragma once

#include <cmath>
#include <cstdlib>
#include <iomanip>
#include <limits>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "text.hpp"

namespace command {

/// With enough digits to read back the same, and a point, so that it is not read as an integer.
inline std::string json_number(double value) {
  if (!std::isfinite(value)) return "null";
  std::string text = join(std::setprecision(std::numeric_limits<double>::digits10), value);
  if (std::strtod(text.c_str(), nullptr) != value)
    text = join(std::setprecision(std::numeric_limits<double>::max_digits10), value);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

inline std::string json_list(const std::vector<std::string>& items, const char* between = ", ") {
  std::string list;
  for (const std::string& item : items) list += (list.empty() ? "" : between) + item;
  return list;
}

class JsonObject {
 public:
  static std::string text_of(std::string_view text) {
    const auto escape = [](int code) {
      return join("\\u", std::hex, std::setw(4), std::setfill('0'), code);
    };
    return '"' + escaped(text, "\"\\", escape) + '"';
  }

  template <class Value>
  JsonObject& add(const char* key, const Value& value) {
    if constexpr (std::is_same_v<Value, double>) {
      return add_raw(key, json_number(value));
    } else if constexpr (std::is_arithmetic_v<Value>) {
      return add_raw(key, join(std::boolalpha, value));
    } else {
      return add_raw(key, text_of(value));
    }
  }

  JsonObject& add_list(const char* key, const std::vector<std::string>& items) {
    return add_raw(key, '[' + json_list(items) + ']');
  }

  JsonObject& add_raw(const char* key, const std::string& json) {
    members_.push_back(text_of(key) + ": " + json);
    return *this;
  }

  std::string on_one_line() const { return '{' + json_list(members_) + '}'; }
  std::string on_lines() const { return "{\n  " + json_list(members_, ",\n  ") + "\n}\n"; }

 private:
  std::vector<std::string> members_;
};

}  // namespace command
