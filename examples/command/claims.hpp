// Refusing, before the work starts, an output that cannot be written or would destroy something.
//
// Names are not compared, since links give a file many. A file that exists is known by its
// identity, and one that is yet to be made by its path with all links followed.
#pragma once

#include <unistd.h>

#include <butterfly/io.hpp>
#include <filesystem>
#include <string>
#include <vector>

#include "file_identity.hpp"
#include "requests.hpp"
#include "text.hpp"

namespace command {

struct Output {
  std::string path;
  bool is_stream;
  /// Under any name.
  bool is_standard_output;
};

/// Inputs are claimed first. A `role`, such as "--output", introduces the path in an error.
class Claims {
 public:
  void input(const std::string& role, const std::string& path) {
    const bool piped = path == standard_stream;
    if (piped) standard_input(role);
    inputs_.push_back({piped ? role + " on standard input" : named(role, path),
                       piped ? FileIdentity(STDIN_FILENO) : FileIdentity(path),
                       {}});
  }

  /// For an input that may be overwritten, but still cannot share standard input with another.
  void standard_input(const std::string& role) {
    const FileIdentity source(STDIN_FILENO);
    if (!source.exists() || source.is_folder())
      fail(role, " is -, but standard input is ", source.exists() ? "a folder" : "closed");
    if (!reader_.empty())
      fail(reader_, " and ", role, " are both -; standard input can hold only one of them");
    reader_ = role;
  }

  Output output(const std::string& role, const std::string& path) {
    const FileIdentity standard_output(STDOUT_FILENO);
    if (path == standard_stream) {
      if (!standard_output.exists()) fail(role, " goes to standard output, but that is closed");
      if (printed_) fail(role, " is - too; standard output can take only one of the outputs");
      printed_ = true;
      add({role + " on standard output", standard_output, {}});
      return {path, true, true};
    }
    if (path.empty()) fail(role, " is empty; it must name a file");
    const butterfly::Destination to = butterfly::check_writable(path);
    const FileIdentity identity(to.path);
    add({named(role, path), identity, to.is_stream ? std::filesystem::path() : to.path});
    return {path, to.is_stream,
            to.is_stream && identity.is(standard_output) && !identity.is_character_device()};
  }

  /// For a file that does not exist, and may be made in a canonical folder that takes files.
  void new_file(const std::string& role, const std::filesystem::path& path) {
    add({named(role, path.string()), FileIdentity(path), path});
  }

  /// For a command that prints, once all else is claimed. The shell may have pointed what is
  /// printed at an input, or at a file that is about to be replaced.
  void check_redirections() const {
    const Claim printed{"standard output", FileIdentity(STDOUT_FILENO), {}};
    const Claim notes{"standard error", FileIdentity(STDERR_FILENO), {}};
    spare_inputs(printed);
    for (const Claim& claim : outputs_) {
      for (const Claim* stream : {&printed, &notes}) {
        if (!claim.replaced.empty() && claim.identity.is(stream->identity)) refuse(claim, *stream);
      }
    }
  }

 private:
  struct Claim {
    std::string name;
    FileIdentity identity;
    std::filesystem::path replaced;  // Empty for an input or a stream.
  };

  static std::string named(const std::string& role, const std::string& path) {
    return join(role, " \"", path, '"');
  }

  [[noreturn]] static void refuse(const Claim& output, const Claim& other) {
    fail(output.name, " is the same file as ", other.name,
         ", which would be overwritten or removed; they must be different files");
  }

  void spare_inputs(const Claim& output) const {
    for (const Claim& claim : inputs_) {
      if (claim.identity.holds_data() && claim.identity.is(output.identity)) refuse(output, claim);
    }
  }

  void add(const Claim& output) {
    if (output.identity.is_character_device()) return;
    spare_inputs(output);
    for (const Claim& claim : outputs_) {
      const bool same_path = !output.replaced.empty() && output.replaced == claim.replaced;
      if (same_path || output.identity.is(claim.identity)) refuse(output, claim);
    }
    outputs_.push_back(output);
  }

  std::vector<Claim> inputs_;
  std::vector<Claim> outputs_;
  std::string reader_;
  bool printed_ = false;
};

}  // namespace command
