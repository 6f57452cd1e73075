// Matrices and operators in files. A bad file throws std::runtime_error with its name and the
// cause.
#pragma once

#include <complex>
#include <filesystem>
#include <limits>
#include <string>
#include <variant>

#include "butterfly/io/delimited.hpp"
#include "butterfly/io/matrix_market.hpp"
#include "butterfly/io/npy.hpp"
#include "butterfly/io/saved.hpp"

namespace butterfly {

/// A matrix in double precision, real or complex as its file has it.
using AnyMatrix = std::variant<Eigen::MatrixXd, Eigen::MatrixXcd>;

/// What a saved operator is made of.
struct SavedType {
  bool is_complex;
  bool is_single_precision;
};

namespace detail {

/// Finds the format from the content, and calls use(is_complex, read), where read(scalar) gives the
/// matrix in that scalar's type.
template <class Use>
auto with_reader(Source& source, const ReadOptions& options, Wanted wanted, const Use& use) {
  require_at_least("read_matrix", "options.max_entries", options.max_entries, 1);
  if (starts_with(npy_magic, source.peek(length(npy_magic)))) {
    const NpyHeader header = read_npy_header(source, options);
    return use(header.is_complex(),
               [&](auto scalar) { return read_npy_entries<decltype(scalar)>(source, header); });
  }
  refuse_foreign(source);
  const Entries entries = [&] {
    const Text text(source);
    return find_banner(text) != nullptr ? MatrixMarketReader(source, text, options, wanted).read()
                                        : DelimitedReader(source, text, options, wanted).read();
  }();
  return use(entries.is_complex,
             [&](auto scalar) { return entries.matrix<decltype(scalar)>(source); });
}

template <class Scalar>
Matrix<Scalar> read_from(Source& source, const ReadOptions& options) {
  const Wanted wanted{is_complex<Scalar>, std::numeric_limits<RealOf<Scalar>>::max()};
  return with_reader(source, options, wanted,
                     [](bool, const auto& read) { return read(Scalar{}); });
}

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

/// Reads .npy, Matrix Market or delimited text, whichever the content is. A file with complex
/// values needs a complex Scalar. What is skipped goes to `options.report`.
template <class Scalar>
Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> read_matrix(const std::filesystem::path& path,
                                                                  const ReadOptions& options = {}) {
  static_assert(detail::is_supported_scalar<Scalar>,
                "butterfly works on float, double, std::complex<float> and std::complex<double>");
  detail::Source source(path);
  return detail::read_from<Scalar>(source, options);
}

/// read_matrix, for a file that may be real or complex.
inline AnyMatrix read_any_matrix(const std::filesystem::path& path,
                                 const ReadOptions& options = {}) {
  detail::Source source(path);
  return detail::with_reader(source, options, {}, [](bool is_complex, const auto& read) {
    return is_complex ? AnyMatrix(read(std::complex<double>())) : AnyMatrix(read(0.0));
  });
}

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

/// Saves B bit for bit, the same on every platform. An old file is replaced only once the new one
/// is whole.
template <class Scalar>
void save(const std::filesystem::path& path, const ButterflyMatrix<Scalar>& b) {
  detail::Sink sink(path);
  sink.write(detail::SavedWriter().bytes_of(b));
  sink.finish();
}

/// Loads what `save` wrote, as the same Scalar or as one that holds all its values.
template <class Scalar>
ButterflyMatrix<Scalar> load(const std::filesystem::path& path) {
  detail::Source source(path);
  return detail::SavedReader(source).read<Scalar>();
}

inline SavedType saved_type(const std::filesystem::path& path) {
  detail::Source source(path);
  const detail::SavedReader reader(source);
  return {reader.is_complex(), reader.is_single()};
}

}  // namespace butterfly
