// Whether a command that was given no file has a matrix on its standard input, or runs the demo.
//
// A pipe that stays silent is the hard case. A slow program may be about to fill it, or it may have
// been inherited from ssh or a build server, and never end.
#pragma once

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <filesystem>
#include <iostream>

#include "file_identity.hpp"

namespace command {

/// Whether bytes, or their end, arrive in time.
inline bool input_arrives_within(std::chrono::milliseconds time) {
  pollfd input{STDIN_FILENO, POLLIN, 0};
  return poll(&input, 1, static_cast<int>(time.count())) != 0;
}

/// Whether standard input is some program's standard output. Without /proc, it may be.
inline bool may_be_in_pipeline() {
  const FileIdentity input(STDIN_FILENO);
  std::error_code error;
  if (!std::filesystem::exists("/proc/self/fd", error)) return true;
  for (std::filesystem::directory_iterator process("/proc", error), end; !error && process != end;
       process.increment(error)) {
    if (FileIdentity(process->path() / "fd/1").is(input)) return true;
  }
  return false;
}

/// With `must_wait`, silence is never taken for the absence of a matrix.
inline bool has_piped_matrix(bool must_wait) {
  constexpr std::chrono::seconds time_to_a_note{2};  // Longer than Python takes to start.
  constexpr std::chrono::seconds time_to_the_demo{3};
  struct stat input {};
  if (fstat(STDIN_FILENO, &input) != 0) return false;
  if (S_ISREG(input.st_mode)) {
    const off_t position = lseek(STDIN_FILENO, 0, SEEK_CUR);
    if (position > 0 && position < input.st_size) {
      // As in `while read ...; do butterfly; done < list`, where the rest is the loop's.
      std::cerr << "note: standard input is partly read, so it is left alone; - reads the rest\n";
    }
    return position == 0 && input.st_size > 0;
  }
  if (!S_ISFIFO(input.st_mode) && !S_ISSOCK(input.st_mode)) return false;
  if (!input_arrives_within(time_to_a_note)) {
    std::cerr << "note: waiting for a matrix on standard input; --demo runs the demo at once\n";
    if (!must_wait && !may_be_in_pipeline() && !input_arrives_within(time_to_the_demo)) {
      std::cerr << "note: none came, so this is the demo; give - as the file to wait for it\n";
      return false;
    }
  }
  return std::cin.peek() != std::istream::traits_type::eof();
}

}  // namespace command
