// Small pictures of matrices, as PNG images.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <string>

namespace command {

/// Values from -1, in blue, through 0, in white, to 1, in red.
class Picture {
 public:
  using Colour = std::array<int, 3>;
  static constexpr Colour red{178, 24, 43};
  static constexpr Colour blue{33, 102, 172};

  Picture(std::size_t height, std::size_t width)
      : height_(height), width_(width), pixels_(height * (width + 1), '\0') {}

  void set(std::size_t row, std::size_t column, double value) {
    pixels_[row * (width_ + 1) + column + 1] =
        static_cast<char>(std::lround(127 * std::clamp(value, -1.0, 1.0)));
  }

  std::string png() const {
    const std::string format("\x08\x03\0\0\0", 5);  // Eight bits that index a palette.
    return "\x89PNG\r\n\x1A\n" + chunk("IHDR" + big_endian(width_) + big_endian(height_) + format) +
           chunk("PLTE" + palette()) + chunk("IDAT" + stored_in_zlib(pixels_)) + chunk("IEND");
  }

  std::string data_url() const { return "data:image/png;base64," + base64(png()); }

 private:
  static std::string big_endian(std::size_t value) {
    return {static_cast<char>(value >> 24U), static_cast<char>(value >> 16U),
            static_cast<char>(value >> 8U), static_cast<char>(value)};
  }

  /// The body, which begins with its type, between its length and its CRC-32.
  static std::string chunk(const std::string& body) {
    constexpr std::uint32_t polynomial = 0xEDB88320;
    std::uint32_t crc = ~0U;
    for (const char c : body) {
      crc ^= static_cast<unsigned char>(c);
      for (int bit = 0; bit < 8; ++bit) crc = crc >> 1U ^ (crc & 1U) * polynomial;
    }
    return big_endian(body.size() - 4) + body + big_endian(~crc);
  }

  static std::string palette() {
    std::string colours;
    for (int code = 0; code < 256; ++code) {
      const int strength = code < 128 ? code : 256 - code;
      for (const int full : code < 128 ? red : blue)
        colours += static_cast<char>(255 - (255 - full) * strength / 128);
    }
    return colours;
  }

  /// Without compression, which spares the command a dependency.
  static std::string stored_in_zlib(const std::string& bytes) {
    constexpr std::size_t longest = 65535;
    constexpr std::size_t adler_prime = 65521;
    std::string stream = "\x78\x01";
    for (std::size_t at = 0; at < bytes.size(); at += longest) {
      const std::size_t size = std::min(longest, bytes.size() - at);
      stream += at + size == bytes.size() ? '\1' : '\0';
      for (const std::size_t half : {size, ~size})
        stream += {static_cast<char>(half), static_cast<char>(half >> 8U)};
      stream += bytes.substr(at, size);
    }
    std::size_t sum = 1;
    std::size_t sum_of_sums = 0;
    for (const char c : bytes) {
      sum = (sum + static_cast<unsigned char>(c)) % adler_prime;
      sum_of_sums = (sum_of_sums + sum) % adler_prime;
    }
    return stream + big_endian(sum_of_sums << 16U | sum);
  }

  static std::string base64(const std::string& bytes) {
    const char* const digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text;
    for (std::size_t at = 0; at < bytes.size(); at += 3) {
      const std::size_t count = std::min<std::size_t>(3, bytes.size() - at);
      std::uint32_t group = 0;
      for (std::size_t k = 0; k < 3; ++k)
        group = group << 8U | (k < count ? static_cast<unsigned char>(bytes[at + k]) : 0U);
      for (std::size_t k = 0; k < 4; ++k)
        text += k <= count ? digits[group >> (18 - 6 * k) & 63U] : '=';
    }
    return text;
  }

  std::size_t height_;
  std::size_t width_;
  std::string pixels_;  // Each row begins with PNG's filter byte.
};

}  // namespace command
