// Values as bytes, on their way to another process of the same program.
#pragma once

#include <cstddef>
#include <cstring>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "butterfly/detail/platform.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Values are taken in the order in which they were put. It carries plain data, lists, optional and
/// shared values, and any struct that has
///
///     template <class Self, class Use> static void members(Self& self, Use use);
class Parcel {
 public:
  template <class... Values>
  void put(const Values&... values) {
    (put_one(values), ...);
  }

  template <class... Values>
  void take(Values&... values) {
    (take_one(values), ...);
  }

  template <class Value>
  Value next() {
    Value value{};
    take_one(value);
    return value;
  }

  bool has_more() const { return at_ < bytes_.size(); }
  std::string& bytes() { return bytes_; }

 private:
  template <class Value>
  static constexpr bool is_plain = std::is_trivially_copyable_v<Value>;

  template <class Value>
  void put_all(const Value* values, std::size_t count) {
    if constexpr (is_plain<Value>) {
      if (count > 0) bytes_.append(reinterpret_cast<const char*>(values), count * sizeof(Value));
    } else {
      for (std::size_t k = 0; k < count; ++k) put_one(values[k]);
    }
  }

  template <class Value>
  void take_all(Value* values, std::size_t count) {
    if constexpr (is_plain<Value>) {
      if (count > 0) std::memcpy(static_cast<void*>(values), &bytes_[at_], count * sizeof(Value));
      at_ += count * sizeof(Value);
    } else {
      for (std::size_t k = 0; k < count; ++k) take_one(values[k]);
    }
  }

  template <class Value>
  void put_one(const Value& value) {
    if constexpr (is_plain<Value>) {
      put_all(&value, 1);
    } else {
      Value::members(value, [this](const auto&... members) { this->put(members...); });
    }
  }

  template <class Value>
  void take_one(Value& value) {
    if constexpr (is_plain<Value>) {
      take_all(&value, 1);
    } else {
      Value::members(value, [this](auto&... members) { this->take(members...); });
    }
  }

  template <class Value, class Allocator>
  void put_one(const std::vector<Value, Allocator>& list) {
    put_one(list.size());
    put_all(list.data(), list.size());
  }

  template <class Value, class Allocator>
  void take_one(std::vector<Value, Allocator>& list) {
    list.resize(next<std::size_t>());
    take_all(list.data(), list.size());
  }

  void put_one(const std::string& text) { put(std::vector<char>(text.begin(), text.end())); }
  void take_one(std::string& text) {
    const auto letters = next<std::vector<char>>();
    text.assign(letters.begin(), letters.end());
  }

  template <class Value>
  void put_one(const std::optional<Value>& value) {
    put_one(value.has_value());
    if (value) put_one(*value);
  }

  template <class Value>
  void take_one(std::optional<Value>& value) {
    value = next<bool>() ? std::optional(next<Value>()) : std::nullopt;
  }

  template <class Value>
  void put_one(const std::shared_ptr<const Value>& value) {
    put_one(value != nullptr);
    if (value) put_one(*value);
  }

  template <class Value>
  void take_one(std::shared_ptr<const Value>& value) {
    value = next<bool>() ? std::make_shared<const Value>(next<Value>()) : nullptr;
  }

  std::string bytes_;
  std::size_t at_ = 0;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
