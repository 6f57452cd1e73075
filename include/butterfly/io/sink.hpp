// A file that replaces the old one in one step, and only once it is whole.
#pragma once

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <random>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "butterfly/detail/checks.hpp"

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace butterfly::detail {

class Sink {
 public:
  explicit Sink(const std::filesystem::path& path) : name_(path.string()), target_(path) {
    namespace fs = std::filesystem;
    std::error_code ignored;
    const fs::file_status old = fs::status(path, ignored);
    // A device or a pipe cannot be replaced, and has nothing to lose.
    if (fs::exists(old) && !fs::is_regular_file(old)) {
      file_ = std::fopen(name_.c_str(), "wb");
    } else {
      constexpr int most_links = 40;
      for (int k = 0; k < most_links && fs::is_symlink(target_, ignored); ++k) {
        target_ = target_.parent_path() / fs::read_symlink(target_, ignored);
      }
      std::random_device device;
      draft_ = target_.parent_path() / join(".butterfly-", device(), device(), ".tmp");
      file_ = std::fopen(draft_.string().c_str(), "wbx");
    }
    if (file_ == nullptr) fail();
    if (fs::is_regular_file(old)) fs::permissions(draft_, old.permissions(), ignored);
  }
  Sink(const Sink&) = delete;
  Sink& operator=(const Sink&) = delete;

  ~Sink() {
    if (file_ != nullptr) (void)std::fclose(file_);
    std::error_code ignored;
    if (!draft_.empty()) std::filesystem::remove(draft_, ignored);
  }

  void write(std::string_view bytes) {
    if (std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size()) fail();
  }

  /// Until this returns, the old file stands.
  void finish() {
    if (std::fflush(file_) != 0) fail();
#if __has_include(<unistd.h>)
    // Or a power cut could keep the new name and lose the new bytes.
    if (!draft_.empty() && fsync(fileno(file_)) != 0 && errno != EINVAL) fail();
#endif
    if (std::fclose(std::exchange(file_, nullptr)) != 0) fail();
    std::error_code error;
    if (!draft_.empty()) std::filesystem::rename(draft_, target_, error);
    if (error) fail(error);
    draft_.clear();
  }

 private:
  [[noreturn]] void fail(std::error_code error = {errno, std::generic_category()}) const {
    throw std::runtime_error(join(name_, ": it cannot be written: ", error.message()));
  }

  std::string name_;
  std::filesystem::path target_;
  std::filesystem::path draft_;
  std::FILE* file_ = nullptr;
};

}  // namespace butterfly::detail
