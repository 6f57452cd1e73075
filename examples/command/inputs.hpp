// Reading the command's inputs, from files or from standard input: matrices, orders and operators.
#pragma once

#include <algorithm>
#include <butterfly/io.hpp>
#include <cmath>
#include <iostream>
#include <limits>
#include <string>
#include <variant>
#include <vector>

#include "requests.hpp"
#include "text.hpp"

namespace command {

using Eigen::Index;

template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// Scalar, real or complex as it is, in the precision of Real.
template <class Real, class Scalar>
using InPrecision =
    std::conditional_t<Eigen::NumTraits<Scalar>::IsComplex != 0, std::complex<Real>, Real>;

/// Eigen's Index can be configured to be narrower than the numbers of a request.
inline Index as_index(std::ptrdiff_t count) {
  return static_cast<Index>(std::min<std::ptrdiff_t>(count, std::numeric_limits<Index>::max()));
}

inline std::string input_name(const std::string& path) {
  return path == standard_stream ? "standard input" : path;
}

/// What is skipped or doubted goes to standard error, and to `notes`.
inline butterfly::AnyMatrix read_noting(const std::string& path, const Reading& reading,
                                        std::vector<std::string>& notes) {
  butterfly::ReadOptions options;
  options.header = reading.header;
  options.labels = reading.labels;
  options.totals = reading.totals;
  options.triplets = reading.triplets;
  options.zero_based = reading.zero_based;
  options.by_columns = reading.by_columns;
  if (reading.shape)
    options.shape =
        butterfly::Shape{as_index(reading.shape->first), as_index(reading.shape->second)};
  if (reading.max_entries) options.max_entries = as_index(*reading.max_entries);
  options.report = [&](const std::string& note) {
    std::cerr << (note.find(": warning: ") == std::string::npos ? "note: " : "") << note << '\n';
    notes.push_back(note);
  };
  return path == standard_stream ? butterfly::read_any_matrix(std::cin, input_name(path), options)
                                 : butterfly::read_any_matrix(path, options);
}

inline butterfly::AnyOperator read_operator(const std::string& path) {
  return path == standard_stream ? butterfly::load_any(std::cin, input_name(path))
                                 : butterfly::load_any(path);
}

/// Refuses a matrix that would overflow, or fade to zero. Frees `a`, to leave the work its memory.
template <class Scalar>
Matrix<InPrecision<float, Scalar>> to_single(const std::string& name, Matrix<Scalar>& a) {
  using Limits = std::numeric_limits<float>;
  double largest = 0;
  for (const Scalar value : a.reshaped()) {
    for (const double part : {std::real(value), std::imag(value)}) {
      if (std::isfinite(part)) largest = std::max(largest, std::abs(part));
    }
  }
  if (largest > Limits::max() || (largest != 0 && largest < Limits::min())) {
    fail(name, ": its largest entry has a size of ", largest, "; for --single it must be between ",
         Limits::min(), " and ", Limits::max());
  }
  Matrix<InPrecision<float, Scalar>> single = a.template cast<InPrecision<float, Scalar>>();
  a.resize(0, 0);
  return single;
}

/// Calls use(matrix) in the precision that was asked for.
template <class Use>
void with_precision(bool single, const std::string& name, butterfly::AnyMatrix any,
                    const Use& use) {
  std::visit([&](auto& a) { single ? use(to_single(name, a)) : use(a); }, any);
}

/// The sizes of the nodes that each column after the first labels.
inline std::vector<std::vector<Index>> level_sizes_in(const Eigen::MatrixXd& table) {
  std::vector<std::vector<Index>> sizes(table.cols() - 1);
  for (Index d = 1; d < table.cols(); ++d) {
    for (Index k = 0; k < table.rows(); ++k) {
      if (k == 0 || table(k, d) != table(k - 1, d)) sizes[d - 1].push_back(0);
      ++sizes[d - 1].back();
    }
  }
  return sizes;
}

/// A permutation counted from 1 holds no 0, so the two ways to count cannot be confused.
inline butterfly::ClusterTree read_tree(const std::string& path, Index size) {
  std::vector<std::string> notes;
  // A column of labels may well look like an index or a total.
  Reading plain;
  plain.triplets = plain.totals = false;
  const butterfly::AnyMatrix any = read_noting(path, plain, notes);
  const auto* const table = std::get_if<Eigen::MatrixXd>(&any);
  const bool is_list =
      table != nullptr && table->size() == size && (table->rows() == 1 || table->cols() == 1);
  if (!is_list && (table == nullptr || table->rows() != size)) {
    fail(input_name(path), ": an order must be one row or column of ", size,
         " whole numbers, or such a column with the nodes of each depth beside it");
  }
  const Eigen::VectorXd numbers = table->reshaped().head(size);
  const double* const first = numbers.data();
  const Index base = std::count(first, first + size, 0.0) > 0 ? 0 : 1;
  std::vector<Index> order;
  std::vector<bool> seen(size, false);
  for (const double* value = first; value != first + size; ++value) {
    const double index = *value - static_cast<double>(base);
    const bool valid =
        index >= 0 && index < static_cast<double>(size) && index == std::floor(index);
    if (valid) order.push_back(static_cast<Index>(index));
    if (!valid || seen[order.back()]) {
      fail(input_name(path), ": it holds ", *value, valid ? " twice" : "",
           "; an order must hold each whole number from ", base, " to ", size - 1 + base, " once");
    }
    seen[order.back()] = true;
  }
  if (is_list) return butterfly::ClusterTree::from_order(std::move(order));
  try {
    return butterfly::ClusterTree::from_levels(std::move(order), level_sizes_in(*table));
  } catch (const std::invalid_argument& error) {
    fail(input_name(path), ": the nodes beside the order do not nest: ", error.what());
  }
}

}  // namespace command
