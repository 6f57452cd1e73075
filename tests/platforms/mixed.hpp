// What maker.cpp and taker.cpp share.
#pragma once

#include <butterfly/io.hpp>
#include <filesystem>
#include <string>

namespace mixed {

butterfly::ButterflyMatrix<double> made_elsewhere(const std::string& path);

/// Of the products with one vector and with many, against the matrix beside the saved operator.
/// It is static, so that each file runs its own copy.
static double error_of(const butterfly::ButterflyMatrix<double>& b, std::filesystem::path path) {
  const Eigen::MatrixXd a = butterfly::read_matrix<double>(path.replace_extension("csv"));
  double error = (b.to_dense() - a).norm() + (b.transpose().to_dense() - a.transpose()).norm();
  for (Eigen::Index j = 0; j < a.cols(); ++j) {
    error += (b * Eigen::VectorXd::Unit(a.cols(), j) - a.col(j)).norm();
  }
  return error;
}

}  // namespace mixed
