// Any bytes, such as a file's name, as harmless text in JSON and HTML.
#pragma once

#include <butterfly/io/number.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace command {

using butterfly::detail::join;

/// The bytes of the UTF-8 character that `text` begins with, or 0 if it is invalid.
inline std::size_t character_bytes(std::string_view text) {
  const auto byte = [&](std::size_t k) {
    return k < text.size() ? static_cast<unsigned char>(text[k]) : 0U;
  };
  const unsigned first = byte(0);
  if (first < 0x80) return 1;
  if (first < 0xC2 || first > 0xF4) return 0;
  // These bounds rule out overlong forms, surrogates, and codes beyond Unicode.
  const unsigned least = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
  const unsigned most = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
  const std::size_t count = first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
  for (std::size_t k = 2; k < count; ++k) {
    if (byte(k) >> 6U != 2) return 0;
  }
  return byte(1) >= least && byte(1) <= most ? count : 0;
}

/// With control characters and the `special` ones given by escape(code).
template <class Escape>
std::string escaped(std::string_view text, std::string_view special, const Escape& escape) {
  std::string result;
  while (!text.empty()) {
    const std::size_t count = character_bytes(text);
    if (count == 0) {
      result += "\xEF\xBF\xBD";  // The replacement character.
    } else if (count == 1 && (text[0] < ' ' || special.find(text[0]) != std::string_view::npos)) {
      result += escape(int{text[0]});
    } else {
      result += text.substr(0, count);
    }
    text.remove_prefix(std::max<std::size_t>(count, 1));
  }
  return result;
}

inline std::string html(std::string_view text) {
  return escaped(text, "<>&\"'", [](int code) { return join("&#", code, ';'); });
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
      std::string digits;
      butterfly::detail::append_real(digits, value);
      return add_raw(key, digits);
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
