// Matrices in files. A bad file throws std::runtime_error with its name and the cause.
#pragma once

#include <complex>
#include <filesystem>
#include <variant>

#include "butterfly/io/npy.hpp"

namespace butterfly {
namespace detail {

inline NpyHeader open_npy(Source& source, const ReadOptions& options) {
  require_at_least("read_matrix", "options.max_entries", options.max_entries, 1);
  if (source.peek(length(npy_magic)) != npy_magic) {
    source.fail("it is no .npy file, the one format read so far; save the matrix with numpy.save");
  }
  return read_npy_header(source, options);
}

}  // namespace detail

/// Reads a NumPy .npy file of any numeric type. A complex file needs a complex Scalar.
template <class Scalar>
Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> read_matrix(const std::filesystem::path& path,
                                                                  const ReadOptions& options = {}) {
  static_assert(detail::is_supported_scalar<Scalar>,
                "butterfly works on float, double, std::complex<float> and std::complex<double>");
  detail::Source source(path);
  return detail::read_npy_entries<Scalar>(source, detail::open_npy(source, options));
}

struct MatrixFile {
  std::variant<Eigen::MatrixXd, Eigen::MatrixXcd> matrix;
};

/// For a file that may be real or complex: reads it in double precision, as what it is.
inline MatrixFile read_matrix_file(const std::filesystem::path& path,
                                   const ReadOptions& options = {}) {
  detail::Source source(path);
  const detail::NpyHeader header = detail::open_npy(source, options);
  if (header.is_complex()) return {detail::read_npy_entries<std::complex<double>>(source, header)};
  return {detail::read_npy_entries<double>(source, header)};
}

}  // namespace butterfly
