// What the command line asks for, and the functions that do it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

namespace command {

/// In place of a file's name, standard input or standard output.
inline constexpr const char* standard_stream = "-";

struct Reading {
  std::optional<bool> header;
  std::optional<bool> labels;
  std::optional<bool> totals;
  std::optional<bool> triplets;
  std::optional<bool> zero_based;
  std::optional<std::pair<std::ptrdiff_t, std::ptrdiff_t>> shape;
  bool by_columns = false;
  std::optional<std::ptrdiff_t> max_entries;
};

struct FactorRequest {
  std::optional<std::string> file;
  bool demo = false;
  Reading reading;
  std::optional<double> tolerance;
  std::optional<std::ptrdiff_t> rank;
  std::string method = "automatic";
  std::uint64_t seed = 0;
  std::optional<double> max_seconds;
  int threads = 0;
  bool single = false;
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
  std::string output = standard_stream;
  bool adjoint = false;
  bool transpose = false;
  bool solve = false;
  std::optional<double> tolerance;
  std::optional<std::ptrdiff_t> max_iterations;
  bool least_squares = false;
  double damping = 0;
  int threads = 0;
  bool single = false;
};

struct InfoRequest {
  std::string saved;
  bool json = false;
};

void factor(FactorRequest request);
void apply(const ApplyRequest& request);
void info(const InfoRequest& request);

}  // namespace command
