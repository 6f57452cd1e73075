// Where a writer puts its bytes, so that each format is written once for files and streams.
#pragma once

#include <ostream>
#include <stdexcept>
#include <string_view>

namespace butterfly::detail {

class Sink {
 public:
  Sink() = default;
  Sink(const Sink&) = delete;
  Sink& operator=(const Sink&) = delete;
  virtual ~Sink() = default;

  virtual void write(std::string_view bytes) = 0;
  /// Throws unless all that was written has arrived.
  virtual void finish() = 0;
};

class StreamSink final : public Sink {
 public:
  explicit StreamSink(std::ostream& stream) : stream_(stream) {}

  void write(std::string_view bytes) override {
    if (!stream_.write(bytes.data(), static_cast<std::streamsize>(bytes.size()))) fail();
  }

  void finish() override {
    if (!stream_.flush()) fail();
  }

 private:
  [[noreturn]] static void fail() {
    throw std::runtime_error("the output stream cannot be written");
  }

  std::ostream& stream_;
};

}  // namespace butterfly::detail
