// The CRC-32 of zlib and PNG.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "butterfly/detail/platform.hpp"

namespace butterfly::detail {

inline std::uint32_t crc32_of(std::string_view bytes) {
  static const auto table = [] {
    std::array<std::uint32_t, 256> remainders{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t rest = byte;
      for (int bit = 0; bit < 8; ++bit) rest = rest >> 1U ^ (rest % 2 == 1 ? 0xEDB88320U : 0);
      remainders[byte] = rest;
    }
    return remainders;
  }();
  std::uint32_t crc = 0xFFFFFFFFU;
  for (const char c : bytes) crc = crc >> 8U ^ table[(crc ^ static_cast<unsigned char>(c)) & 255U];
  return ~crc;
}

}  // namespace butterfly::detail
