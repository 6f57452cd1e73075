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

/// A permutation counted from 1 holds no 0, so the two ways to count cannot be confused.
inline butterfly::ClusterTree read_tree(const std::string& path, Index size) {
  std::vector<std::string> notes;
  const butterfly::AnyMatrix any = read_noting(path, {}, notes);
  const auto* const numbers = std::get_if<Eigen::MatrixXd>(&any);
  if (numbers == nullptr || numbers->size() != size || (numbers->rows() > 1 && numbers->cols() > 1))
    fail(input_name(path), ": an order must be one row or column of ", size, " whole numbers");
  const double* const first = numbers->data();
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
  return butterfly::ClusterTree::from_order(std::move(order));
}

}  // namespace command
