// What the command line asks for, and the functions that do it. Each returns the exit status.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace command {

struct Reading {
  std::optional<bool> header;
  std::optional<bool> labels;
  std::optional<std::ptrdiff_t> max_entries;
};

struct FactorRequest {
  std::optional<std::string> file;
  Reading reading;
  std::optional<double> tolerance;
  std::optional<std::ptrdiff_t> rank;
  std::string method = "automatic";
  std::uint64_t seed = 0;
  int threads = 0;
  std::optional<std::string> row_order;
  std::optional<std::string> column_order;
  std::optional<std::string> output;
  std::optional<std::string> export_folder;
  std::optional<std::string> report;
  bool json = false;
};

struct ApplyRequest {
  std::string saved;
  std::string vectors;
  Reading reading;
  std::optional<std::string> output;
  bool adjoint = false;
  bool transpose = false;
  bool solve = false;
};

int factor(const FactorRequest& request);
int apply(const ApplyRequest& request);
int info(const std::string& saved, bool json);

}  // namespace command
