// An open file, and the errors about it.
#pragma once

#include <cerrno>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <functional>
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "butterfly/detail/checks.hpp"

namespace butterfly {

struct ReadOptions {
  /// A file that claims more entries than this is refused before anything is allocated.
  Index max_entries = Index{1} << 30;
  /// Whether the first row of numbers in delimited text is a header. Unset, the text decides.
  std::optional<bool> header;
  /// Whether the first column of delimited text holds labels. Unset, the text decides.
  std::optional<bool> labels;
  /// Called with a sentence on each thing that was skipped: a title, a header, labels, comments.
  std::function<void(const std::string&)> report;
};

namespace detail {

/// Text from a file, made short and harmless enough for a message on a terminal.
inline std::string excerpt(std::string_view whole) {
  constexpr std::size_t longest = 40;
  std::string text(whole.substr(0, longest));
  if (whole.size() > longest) text += "...";
  for (char& c : text) c = c >= ' ' && c <= '~' ? c : c == '\t' ? ' ' : '?';
  return '"' + text + '"';
}

/// Bytes of a known number, with the name to give in errors.
class Source {
 public:
  explicit Source(const std::filesystem::path& path) : name_(path.string()) {
    std::error_code ignored;
    if (std::filesystem::is_directory(path, ignored)) fail("it is a folder; it must be a file");
    auto file = std::make_unique<std::ifstream>(path, std::ios::binary);
    if (!*file) fail("it cannot be opened: ", std::generic_category().message(errno));
    if (std::filesystem::is_regular_file(path, ignored)) {
      stream_ = std::move(file);
    } else {  // A pipe has no size until it has been read.
      auto copy = std::make_unique<std::stringstream>();
      *copy << file->rdbuf();
      copy->clear();
      stream_ = std::move(copy);
    }
    measure();
  }

  Source(std::string name, const std::string& bytes)
      : name_(std::move(name)), stream_(std::make_unique<std::istringstream>(bytes)) {
    measure();
  }

  template <class... Pieces>
  [[noreturn]] void fail(Pieces... pieces) const {
    fail_at(0, pieces...);
  }

  template <class... Pieces>
  [[noreturn]] void fail_at(Index line, Pieces... pieces) const {
    throw std::runtime_error(join(place(line), pieces...));
  }

  template <class... Pieces>
  void note(const ReadOptions& options, Index line, Pieces... pieces) const {
    if (options.report) options.report(join(place(line), pieces...));
  }

  Index remaining() const { return remaining_; }

  /// `what` names the bytes, for the error when the file ends among them.
  void require(Index count, const char* what) const {
    if (count > remaining_) {
      fail("the file is cut short: ", what, " should take ", count, " bytes, but ", remaining_,
           " are left");
    }
  }

  void read(void* to, Index count, const char* what) {
    require(count, what);
    if (!stream_->read(static_cast<char*>(to), count)) fail("reading ", what, " failed");
    remaining_ -= count;
  }

  std::string read(Index count, const char* what) {
    require(count, what);
    std::string bytes(count, '\0');
    read(bytes.data(), count, what);
    return bytes;
  }

  /// Up to `count` bytes, which stay unread.
  std::string peek(Index count) {
    std::string bytes = read(std::min(count, remaining_), "its start");
    stream_->seekg(-length(bytes), std::ios::cur);
    remaining_ += length(bytes);
    return bytes;
  }

  /// Throws unless a matrix of this shape is within the limit.
  void require_within(Index rows, Index cols, const ReadOptions& options, Index line = 0) const {
    if (rows == 0 || cols == 0)
      fail_at(line, "the matrix is ", rows, " x ", cols, "; it must not be empty");
    if (rows > options.max_entries / cols) {
      fail_at(line, "the matrix is ", rows, " x ", cols, "; it must have at most ",
              options.max_entries, " entries, unless max_entries is raised");
    }
  }

 private:
  /// Line 0 stands for the whole file.
  std::string place(Index line) const {
    return line > 0 ? join(name_, ", line ", line, ": ") : name_ + ": ";
  }

  void measure() {
    remaining_ = stream_->seekg(0, std::ios::end).tellg();
    stream_->seekg(0);
    if (remaining_ <= 0) fail("the file is empty");
  }

  std::string name_;
  std::unique_ptr<std::istream> stream_;
  Index remaining_ = 0;
};

}  // namespace detail
}  // namespace butterfly
