// Reads a matrix from bytes in a test, and keeps the warnings.
#pragma once

#include <butterfly/io.hpp>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "support/testing.hpp"

namespace testing {

struct Sample {
  explicit Sample(const std::string& bytes, ReadOptions options = {},
                  const std::string& name = "a.txt") {
    options.report = [&](const std::string& note) {
      if (detail::contains(note, ": warning: ")) warnings += note + '\n';
    };
    std::istringstream stream(bytes);
    matrix = read_matrix<Complex>(stream, name, options);
  }

  Eigen::MatrixXcd matrix;
  std::string warnings;
};

template <class Member, class Value>
ReadOptions read_option(Member ReadOptions::*member, Value value, ReadOptions options = {}) {
  options.*member = value;
  return options;
}

/// Each file gives this matrix, with no warning.
inline void check_reads(const std::vector<std::string>& files, const Dense& expected,
                        const ReadOptions& options = {}, const std::string& name = "a.txt") {
  for (const std::string& file : files) {
    CAPTURE(file);
    const Sample sample(file, options, name);
    CHECK(distance(sample.matrix, expected) == 0);
    CHECK_THAT(sample.warnings, !BUTTERFLY_CONTAINS("warning"));
  }
}

/// Each file is refused, with a message that has the text beside it.
inline void check_refusals(const std::vector<std::pair<std::string, std::string>>& files,
                           const ReadOptions& options = {}) {
  for (const auto& file : files) {
    CAPTURE(file.first);
    CHECK_FAILS(std::runtime_error, Sample(file.first, options), file.second);
  }
}

}  // namespace testing
