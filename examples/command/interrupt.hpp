// Ctrl-C: the first lets the results be written, and the program then ends by the signal.
#pragma once

#include <atomic>
#include <csignal>

namespace command {

inline std::atomic<bool> interrupted{false};

/// A shell starts a background job with SIGINT ignored, and that must stay so.
inline void handle_interrupt_by(void (*handler)(int)) {
  struct sigaction action {};
  if (sigaction(SIGINT, nullptr, &action) != 0 || action.sa_handler == SIG_IGN) return;
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
}

/// From now on the first Ctrl-C only sets `interrupted`, and a second one ends the program.
inline void defer_interrupt() {
  handle_interrupt_by([](int) {
    interrupted = true;
    (void)std::signal(SIGINT, SIG_DFL);
    // The same Ctrl-C has ended the rest of a pipeline, which must not end this program first.
    (void)std::signal(SIGPIPE, SIG_IGN);
  });
}

/// For what can wait for ever, such as writing to a pipe.
inline void stop_deferring_interrupt() { handle_interrupt_by(SIG_DFL); }

/// A shell leaves its loop only if the program died of the signal; a status of 130 does not do.
/// Returns the status to exit with otherwise.
inline int end_if_interrupted(int status) {
  constexpr int signal_status = 128 + SIGINT;
  stop_deferring_interrupt();
  if (!interrupted) return status;
  (void)std::raise(SIGINT);
  return signal_status;  // The first process of a container cannot kill itself.
}

}  // namespace command
