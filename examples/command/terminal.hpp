// The progress bar, and Ctrl-C.
#pragma once

#include <unistd.h>

#include <butterfly/options.hpp>
#include <csignal>
#include <iostream>
#include <string>

namespace command {

inline volatile std::sig_atomic_t interrupted = 0;

/// While it lives, the first Ctrl-C cancels the search, and a second one ends the program.
class Terminal {
 public:
  Terminal() {
    (void)std::signal(SIGINT, [](int) {
      interrupted = 1;
      (void)std::signal(SIGINT, SIG_DFL);
    });
  }
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;

  ~Terminal() {
    (void)std::signal(SIGINT, SIG_DFL);
    if (shown_ >= 0) std::cerr << "\r\x1B[K";
  }

  bool show(const butterfly::Progress& progress) {
    constexpr int width = 40;
    const auto percent = static_cast<int>(100 * progress.fraction);
    if (has_bar_ && percent != shown_) {
      shown_ = percent;
      const int done = percent * width / 100;
      std::cerr << butterfly::detail::join("\r[", std::string(done, '#'),
                                           std::string(width - done, ' '), "] ", percent, " % ",
                                           progress.stage, "\x1B[K");
    }
    return interrupted == 0;
  }

 private:
  bool has_bar_ = isatty(STDERR_FILENO) != 0;
  int shown_ = -1;
};

}  // namespace command
