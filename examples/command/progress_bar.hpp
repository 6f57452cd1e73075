// The progress bar, which shows only on a terminal.
#pragma once

#include <unistd.h>

#include <butterfly/options.hpp>
#include <iostream>
#include <string>

#include "text.hpp"

namespace command {

class ProgressBar {
 public:
  ProgressBar() = default;
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  ~ProgressBar() {
    if (shown_ >= 0) std::cerr << '\r' << clear_line;
  }

  void show(const butterfly::Progress& progress) {
    constexpr int width = 40;
    const auto percent = static_cast<int>(100 * progress.fraction);
    if (!on_terminal_ || percent == shown_) return;
    shown_ = percent;
    const int done = percent * width / 100;
    std::cerr << join("\r[", std::string(done, '#'), std::string(width - done, ' '), "] ", percent,
                      " % ", progress.stage, clear_line);
  }

 private:
  static constexpr const char* clear_line = "\x1B[K";

  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
  int shown_ = -1;
};

}  // namespace command
