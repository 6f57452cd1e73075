// An open file, and the errors about it.
#pragma once

#include <cerrno>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "butterfly/detail/checks.hpp"
#include "butterfly/io/read_options.hpp"

namespace butterfly::detail {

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
    } else {
      stream_ = drained(*file);
    }
    measure();
  }

  /// Takes the rest of `stream`, which need not be seekable.
  Source(std::istream& stream, std::string name) : name_(std::move(name)) {
    if (!stream) fail("it cannot be read");
    stream_ = drained(stream);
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

  /// For a doubt. The pieces name it, and then the option that settles it.
  template <class... Pieces>
  void warn(const ReadOptions& options, Index line, Pieces... pieces) const {
    note(options, line, "warning: ", pieces...);
  }

  const std::string& name() const { return name_; }
  Index remaining() const { return remaining_; }

  /// `what` names the bytes, for the error when the file ends among them.
  void require(std::int64_t count, const char* what) const {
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
    if (rows <= 0 || cols <= 0)
      fail_at(line, "the matrix is ", rows, " x ", cols, "; it must not be empty");
    if (rows > options.max_entries / cols) {
      fail_at(line, "the matrix is ", rows, " x ", cols, "; it must have at most ",
              options.max_entries, " entries, unless max_entries is raised");
    }
  }

  /// Whether a file that declares this shape is to be folded into that of the options. Throws if
  /// the two differ, unless the file holds a vector of as many entries.
  bool folds(Index rows, Index cols, const ReadOptions& options) const {
    if (!options.shape || (options.shape->rows == rows && options.shape->cols == cols))
      return false;
    if ((rows > 1 && cols > 1) || rows * cols != options.shape->rows * options.shape->cols) {
      fail("the file says that the matrix is ", rows, " x ", cols, ", but shape (--shape) is ",
           options.shape->rows, " x ", options.shape->cols);
    }
    return true;
  }

 private:
  /// A pipe has no size until it has been read.
  std::unique_ptr<std::istream> drained(std::istream& stream) const {
    auto copy = std::make_unique<std::stringstream>();
    std::string chunk(std::size_t{1} << 16U, '\0');
    while (const std::streamsize count = stream.rdbuf()->sgetn(chunk.data(), length(chunk))) {
      if (!copy->write(chunk.data(), count)) fail("it does not fit in memory");
    }
    return copy;
  }

  /// Line 0 stands for the whole file.
  std::string place(Index line) const {
    return line > 0 ? join(name_, ", line ", line, ": ") : name_ + ": ";
  }

  void measure() {
    const std::streamoff size = stream_->seekg(0, std::ios::end).tellg();
    stream_->seekg(0);
    if (size <= 0) fail("the file is empty");
    remaining_ = static_cast<Index>(size);
    if (remaining_ != size) fail("it has ", size, " bytes, too many for a 32-bit program");
  }

  std::string name_;
  std::unique_ptr<std::istream> stream_;
  Index remaining_ = 0;
};

}  // namespace butterfly::detail
