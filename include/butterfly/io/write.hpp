// Writing a matrix, in the format of the file's extension.
#pragma once

#include <filesystem>
#include <string>

#include "butterfly/io/delimited.hpp"
#include "butterfly/io/matrix_market.hpp"
#include "butterfly/io/npy.hpp"
#include "butterfly/io/sink.hpp"

namespace butterfly {
namespace detail {

template <class Scalar>
void write_view(const std::filesystem::path& path, View<Scalar> a) {
  require_not_empty("write_matrix", "A", a);
  const std::string extension = lower_case(path.extension().string());
  const char separator = extension == ".csv" ? ',' : extension == ".tsv" ? '\t' : ' ';
  if (separator == ' ' && extension != ".txt" && extension != ".npy" && extension != ".mtx") {
    reject("write_matrix", "path is ", path, "; it must end in .npy, .mtx, .csv, .tsv or .txt");
  }
  Sink sink(path);
  if (extension == ".npy") {
    write_npy(sink, a);
  } else if (extension == ".mtx") {
    write_matrix_market(sink, a);
  } else {
    for (Index i = 0; i < a.rows; ++i) sink.write(delimited_row(a, i, separator));
  }
  sink.finish();
}

}  // namespace detail

/// Writes every digit, in the format of the extension: .npy, .mtx, .csv, .tsv or .txt.
/// An old file is replaced only once the new one is whole.
template <class Derived>
void write_matrix(const std::filesystem::path& path, const Eigen::DenseBase<Derived>& a) {
  const auto& storage = detail::stored(a);
  detail::write_view(path, detail::view_of(storage));
}

/// Writes a sparse matrix, such as a factor, in Matrix Market's coordinate format.
template <class Scalar>
void write_matrix(const std::filesystem::path& path, const Eigen::SparseMatrix<Scalar>& a) {
  if (detail::lower_case(path.extension().string()) != ".mtx") {
    detail::reject("write_matrix", "path is ", path, "; for a sparse matrix it must end in .mtx");
  }
  detail::Sink sink(path);
  detail::write_matrix_market(sink, a);
  sink.finish();
}

}  // namespace butterfly
